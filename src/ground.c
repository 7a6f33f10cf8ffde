/* The twin of camera.ground_strokes.on_ground. */
#include "loops.h"

static void intersect(const Pose *pose, const double *ray, double *x, double *y) {
    double level[3] = {0};
    EACH(i, 3)
        EACH(j, 3) level[j] += ray[i] * pose->rotation[i][j];
    double drop = -level[2], range = level[0] * level[0] + level[1] * level[1];
    double discriminant = drop * drop + 2 * pose->curvature_per_m * pose->height_m * range;
    double divisor = discriminant > 0 ? drop + sqrt(discriminant) : NAN;
    double reach = divisor > 1e-9 ? 2 * pose->height_m / divisor : NAN;
    *x = level[0] * reach + pose->x_m, *y = level[1] * reach + pose->y_m;
}

static Py_ssize_t run(const Call *call) {
    const double *rays = ARRAY(0), *sizes = ARRAY(1);
    double step = NUMBER(3), *ground = ARRAY(4);
    Py_ssize_t n = SIZE('n');
    EACH(i, n) {
        double x[3], y[3];
        EACH(way, 3) intersect(ARRAY(2), rays + 3 * (way * n + i), x + way, y + way);
        double along_x = (x[1] - x[0]) / step, along_y = (y[1] - y[0]) / step;
        double stretch = sqrt(along_x * along_x + along_y * along_y);
        double width = fabs(along_x * (y[2] - y[0]) - along_y * (x[2] - x[0])) / step / stretch;
        double columns[] = {x[0],
                            y[0],
                            atan(along_y / along_x),
                            sizes[i] * stretch,
                            sizes[n + i] * width,
                            sizes[2 * n + i] * width / stretch};
        EACH(column, 6) ground[column * n + i] = columns[column];
    }
    return DONE;
}

/* (rays, lengths and sigmas, pose, step, ground) */
const Loop on_ground = {"on_ground", "d(3,n,3) d(3,n) d(13) number >d(6,n)", run};
