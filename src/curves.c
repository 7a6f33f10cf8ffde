/* The twins of tracking.reference._traced, Reference.locate and estimation.catmull_rom.catmull_rom_basis. */
#include "loops.h"

static Py_ssize_t trace(const Call *call) {
    const double *samples = ARRAY(0), *angles = ARRAY(1);
    double (*points)[2] = ARRAY(2), (*tangents)[2] = ARRAY(3), *curvatures = ARRAY(4), x = 0, y = 0;
    EACH(i, SIZE('m')) {
        Py_ssize_t before = Py_MAX(i - 1, 0);
        double step = samples[i] - samples[before], middle = (angles[i] + angles[before]) / 2;
        points[i][0] = x += step * cos(middle), points[i][1] = y += step * sin(middle);
        tangents[i][0] = cos(angles[i]), tangents[i][1] = sin(angles[i]);
        if (i == 0) continue;
        curvatures[i] = (angles[i] - angles[before]) / step;
        curvatures[before] = before ? (curvatures[before] + curvatures[i]) / 2 : curvatures[i];
    }
    return DONE;
}

static Py_ssize_t locate_points(const Call *call) {
    const double (*points)[2] = ARRAY(0), (*curve)[2] = ARRAY(1), (*tangents)[2] = ARRAY(2);
    const double *samples = ARRAY(3), *angles = ARRAY(4), *curvatures = ARRAY(5);
    double *located = ARRAY(7);
    Py_ssize_t n = SIZE('n');
    if (!SIZE('m')) return MISFIT;
    EACH(i, n) {
        Py_ssize_t nearest = 0;
        double least = INFINITY;
        EACH(j, SIZE('m')) {
            double x = points[i][0] - curve[j][0], y = points[i][1] - curve[j][1];
            if (x * x + y * y < least) least = x * x + y * y, nearest = j;
        }
        double x = points[i][0] - curve[nearest][0], y = points[i][1] - curve[nearest][1];
        double cos = tangents[nearest][0], sin = tangents[nearest][1], curvature = curvatures[nearest];
        double ahead = x * cos + y * sin, aside = y * cos - x * sin;
        double stretch = fmax(1 - curvature * aside, NUMBER(6)), along = ahead / stretch;
        double columns[] = {samples[nearest] + along, aside - curvature * along * ahead / 2,
                            angles[nearest] + curvature * along, stretch};
        EACH(column, 4) located[column * n + i] = columns[column];
    }
    return DONE;
}

/* Adds the tangent at a knot, times a factor, to a row of weights on the control values. */
static void add_tangent(const double *knots, Py_ssize_t count, Py_ssize_t knot, double factor, double *row) {
    Py_ssize_t first = Py_MIN(Py_MAX(knot - 1, 0), count - 3);
    EACH(i, 3) { /* The slope of Lagrange's parabolas. */
        double own = knots[first + i], one = knots[first + (i + 1) % 3], other = knots[first + (i + 2) % 3];
        row[first + i] += factor * (2 * knots[knot] - one - other) / ((own - one) * (own - other));
    }
}

static Py_ssize_t write_basis(const Call *call) {
    const double *knots = ARRAY(0), *places = ARRAY(1);
    Py_ssize_t count = SIZE('k');
    if (count < 3) return MISFIT;
    EACH(i, SIZE('n')) {
        double x = places[i], *row = memset((double *)ARRAY(2) + i * count, 0, count * sizeof(double));
        Py_ssize_t left = 0;
        while (left < count - 1 && knots[left + 1] <= x) left++;
        if (x < knots[0] || left == count - 1) {
            row[left] = 1;
            add_tangent(knots, count, left, x - knots[left], row);
            continue;
        }
        double width = knots[left + 1] - knots[left], t = (x - knots[left]) / width;
        row[left + 1] = t * t * (3 - 2 * t), row[left] = 1 - row[left + 1];
        add_tangent(knots, count, left, width * t * (1 - t) * (1 - t), row);
        add_tangent(knots, count, left + 1, width * t * t * (t - 1), row);
    }
    return DONE;
}

/* (samples, angles, points, tangents, curvatures) */
const Loop trace_curve = {"trace_curve", "d(m) d(m) >z(m) >z(m) >d(m)", trace};
/* (points, the curve's points, tangents, samples, angles and curvatures, least stretch, located) */
const Loop locate = {"locate", "z(n) z(m) z(m) d(m) d(m) d(m) number >d(4,n)", locate_points};
/* (knots, x, basis) */
const Loop spline_basis = {"spline_basis", "d(k) d(n) >d(n,k)", write_basis};
