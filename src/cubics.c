/* The twin of estimation.cubics.fitters_within. */
#include "loops.h"

typedef struct {
    double scale_m, near_m, least_points, ridge[4];
} Rules;

/* Gauss-Jordan elimination of a positive definite matrix, in place. */
static void invert(double matrix[4][4]) {
    EACH(turn, 4) {
        double *row = matrix[turn], pivot = row[turn];
        row[turn] = 1;
        EACH(j, 4) row[j] /= pivot;
        EACH(i, 4) {
            double factor = matrix[i][turn];
            if (i == turn) continue;
            matrix[i][turn] = 0;
            EACH(j, 4) matrix[i][j] -= factor * row[j];
        }
    }
}

/* `cubic_fitters`, through the first `count` of n points. */
static void write_fitter(const Rules *rules, const double *x, Py_ssize_t count, Py_ssize_t n,
                         double *fitter) {
    double normal[4][4] = {{0}};
    memset(fitter, 0, 4 * n * sizeof(double));
    EACH(i, count) {
        double scaled = x[i] / rules->scale_m, root = 1 + fabs(x[i]) / rules->near_m;
        double powers[] = {1, scaled, scaled * scaled, scaled * scaled * scaled};
        EACH(a, 4) fitter[a * n + i] = powers[a] / (root * root);
        EACH(a, 4)
            EACH(b, 4) normal[a][b] += fitter[a * n + i] * powers[b];
    }
    EACH(a, 4) normal[a][a] += rules->ridge[a];
    invert(normal);
    double unscale[] = {1, 1 / rules->scale_m, pow(rules->scale_m, -2), pow(rules->scale_m, -3)};
    EACH(i, count) {
        double column[4] = {0};
        EACH(a, 4)
            EACH(b, 4) column[a] += normal[a][b] * fitter[b * n + i];
        EACH(a, 4) fitter[a * n + i] = column[a] * unscale[a];
    }
}

static int strays(const double *fitter, const double *x, const double *y, const double *band,
                  Py_ssize_t count, Py_ssize_t n) {
    double cubic[4] = {0};
    EACH(a, 4)
        EACH(i, count) cubic[a] += fitter[a * n + i] * y[i];
    EACH(i, count)
        if (fabs(cubic[0] + x[i] * (cubic[1] + x[i] * (cubic[2] + x[i] * cubic[3])) - y[i]) > band[i])
            return 1;
    return 0;
}

static Py_ssize_t run(const Call *call) {
    const Rules *rules = ARRAY(1);
    Py_ssize_t n = SIZE('n'), plane = SIZE('l') * n, least = rules->least_points, *counts = ARRAY(2);
    EACH(line, SIZE('l')) {
        double *x = (double *)ARRAY(0) + line * n, *fitter = (double *)ARRAY(3) + line * 4 * n;
        if (counts[line] > n || least < 1) return MISFIT;
        for (;; counts[line] -= least) {
            write_fitter(rules, x, counts[line], n, fitter);
            if (counts[line] <= 2 * least || !strays(fitter, x, x + plane, x + 2 * plane, counts[line], n))
                break;
        }
    }
    return DONE;
}

/* (x, y and band; rules; counts; fitters) */
const Loop fit_cubics = {"fit_cubics", "d(3,l,n) d(7) >i(l) >d(l,4,n)", run};
