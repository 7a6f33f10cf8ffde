/* The twins of tracking.sight.Sight.visibility and image_points. */
#include "loops.h"

typedef struct {
    double x, y;
} Point;

/* As `Intrinsics.numbers` lists them. */
typedef struct {
    double last_u, last_v, fx, fy, cx, cy, distorts, fisheye, radius_limit, k[12];
} Lens;

typedef struct {
    const Lens *lens;
    const Pose *pose;
    const double (*to_cells)[3];
    double scale, cover_per_cell;
    const float *off_road;
    Py_ssize_t rows, columns;
} Sight;

static Sight sight_of(const Call *call) {
    return (Sight){ARRAY(0), ARRAY(1), ARRAY(2), NUMBER(3), NUMBER(4), ARRAY(5), SIZE('r'), SIZE('c')};
}

static Point distorted(const Lens *lens, double x, double y) {
    const double *k = lens->k, r2 = x * x + y * y;
    if (!(r2 <= lens->radius_limit * lens->radius_limit)) return (Point){NAN, NAN};
    if (lens->fisheye) {
        double radius = sqrt(r2) + 1e-12, angle = atan(radius), a2 = angle * angle;
        double scale = angle * (1 + a2 * (k[0] + a2 * (k[1] + a2 * (k[2] + a2 * k[3])))) / radius;
        return (Point){x * scale, y * scale};
    }
    double scale = (1 + r2 * (k[0] + r2 * (k[1] + r2 * k[4]))) / (1 + r2 * (k[5] + r2 * (k[6] + r2 * k[7])));
    return (Point){x * scale + 2 * k[2] * x * y + k[3] * (r2 + 2 * x * x) + r2 * (k[8] + r2 * k[9]),
                   y * scale + 2 * k[3] * x * y + k[2] * (r2 + 2 * y * y) + r2 * (k[10] + r2 * k[11])};
}

static Point to_image(const Sight *sight, Point point) {
    const Pose *pose = sight->pose;
    const Lens *lens = sight->lens;
    double x = point.x * sight->scale - pose->x_m, y = point.y * sight->scale - pose->y_m, ray[3];
    double rise = (x * x + y * y) * pose->curvature_per_m / 2;
    EACH(i, 3)
        ray[i] = pose->rotation[i][0] * x + pose->rotation[i][1] * y +
                 pose->rotation[i][2] * (rise - pose->height_m);
    if (!(rise > -pose->height_m && ray[2] > 1e-6)) return (Point){NAN, NAN};
    Point plane = {ray[0] / ray[2], ray[1] / ray[2]};
    if (lens->distorts) plane = distorted(lens, plane.x, plane.y);
    return (Point){lens->fx * plane.x + lens->cx, lens->fy * plane.y + lens->cy};
}

static Point to_cells(const Sight *sight, Point pixel) {
    const double *across = sight->to_cells[0], *down = sight->to_cells[1];
    return (Point){across[0] * pixel.x + across[1] * pixel.y + across[2],
                   down[0] * pixel.x + down[1] * pixel.y + down[2]};
}

/* A pixel's place in the maps of cover, or -1 if it is not on the road. */
static Py_ssize_t road_place(const Sight *sight, Point pixel) {
    Point cell = to_cells(sight, pixel);
    double column = (cell.x + 0.5) * sight->cover_per_cell, row = (cell.y + 0.5) * sight->cover_per_cell;
    if (!(column >= 0 && column < sight->columns && row < sight->rows && pixel.y >= 0)) return -1;
    Py_ssize_t found = (row > 0 ? (Py_ssize_t)row : 0) * sight->columns + (Py_ssize_t)column;
    return sight->off_road[found] < 0.5 ? found : -1;
}

static int is_in_image(const Sight *sight, Point pixel) {
    return pixel.x >= 0 && pixel.y >= 0 && pixel.x <= sight->lens->last_u && pixel.y <= sight->lens->last_v;
}

static int is_shown(const Sight *sight, Point pixel) {
    return is_in_image(sight, pixel) && road_place(sight, pixel) >= 0;
}

static double clarity(const Sight *sight, const float *hidden, Point pixel) {
    Py_ssize_t found = road_place(sight, pixel);
    return found < 0 ? 0 : 1 - hidden[found];
}

static Py_ssize_t find_visibility(const Call *call) {
    Sight sight = sight_of(call);
    Py_ssize_t n = SIZE('n');
    double step_m = NUMBER(8), resolved_cells = NUMBER(9), sample_cells = NUMBER(10), *seen = ARRAY(11);
    if (SIZE('m') != n - 1 || !sight.rows) return MISFIT;
    EACH(line, SIZE('l')) {
        const Point *points = (Point *)ARRAY(7) + line * n;
        Point next = to_image(&sight, points[0]);
        EACH(i, n - 1) {
            Point pixel = next;
            next = to_image(&sight, points[i + 1]);
            double clear = clarity(&sight, ARRAY(6), pixel) * clarity(&sight, ARRAY(6), next);
            seen[line * (n - 1) + i] = 0;
            if (!(clear > 0)) continue;
            double x = points[i + 1].x - points[i].x, y = points[i + 1].y - points[i].y;
            double share = step_m / (sqrt(x * x + y * y) + 1e-9);
            Point aside = to_image(&sight, (Point){points[i].x - share * y, points[i].y + share * x});
            Point here = to_cells(&sight, pixel), ahead = to_cells(&sight, next),
                  beside = to_cells(&sight, aside);
            x = ahead.x - here.x, y = ahead.y - here.y;
            double length = sqrt(x * x + y * y);
            double apart = fabs((beside.y - here.y) * x - (beside.x - here.x) * y) / (length + 1e-9);
            double resolved = Py_MIN(apart / resolved_cells, 1);
            if (apart >= 0)
                seen[line * (n - 1) + i] = Py_MIN(length / sample_cells, 1) * resolved * resolved * clear;
        }
    }
    return DONE;
}

/* `pixels` has room for one point more than the line. Gives how many it holds. */
static Py_ssize_t trace(const Sight *sight, const Point *points, const char *kept, Py_ssize_t n,
                        int rim_steps, Point *pixels) {
    Py_ssize_t first = 0, count = 0, shown = 0;
    while (first < n && !(kept[first] && is_shown(sight, to_image(sight, points[first])))) first++;
    if (0 < first && first < n && kept[first - 1]) {
        Point outer = to_image(sight, points[first - 1]), inner = to_image(sight, points[first]);
        for (int step = 0; step < rim_steps && !count && (outer.x != inner.x || outer.y != inner.y); step++) {
            double share = (double)step / rim_steps;
            pixels[0] = (Point){outer.x + share * (inner.x - outer.x), outer.y + share * (inner.y - outer.y)};
            count = is_shown(sight, pixels[0]);
        }
    }
    for (Py_ssize_t i = first; i < n && is_in_image(sight, pixels[count] = to_image(sight, points[i])); i++) {
        if (kept[i] && is_shown(sight, pixels[count])) shown = count + 1;
        count++;
    }
    return shown;
}

static Py_ssize_t find_image_points(const Call *call) {
    Sight sight = sight_of(call);
    Py_ssize_t n = SIZE('n'), *counts = ARRAY(10);
    if (SIZE('m') != n + 1 || !sight.rows) return MISFIT;
    EACH(line, SIZE('l'))
        counts[line] = trace(&sight, (Point *)ARRAY(6) + line * n, (char *)ARRAY(7) + line * n, n, NUMBER(8),
                             (Point *)ARRAY(9) + line * (n + 1));
    return DONE;
}

/* The fields of a Sight. */
#define SIGHT "d(21) d(13) d(2,3) number number f(r,c) "
/* (..., hidden, lines, a step aside, the cells that it spans where a lane is resolved, sample cells,
 * visibility) */
const Loop visibility = {"visibility", SIGHT "f(r,c) z(l,n) number number number >d(l,m)", find_visibility};
/* (..., lines, kept, rim steps, pixels, counts) */
const Loop image_points = {"image_points", SIGHT "z(l,n) ?(l,n) number >d(l,m,2) >i(l)", find_image_points};
