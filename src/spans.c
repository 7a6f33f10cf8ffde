/* The twin of tracking.extent.along_the_road. */
#include "loops.h"

enum { MOST_SECTIONS = 32 };

static Py_ssize_t run(const Call *call) {
    Py_ssize_t k = SIZE('k');
    if (k > MOST_SECTIONS) return MISFIT;
    const double *priors = ARRAY(1);
    EACH(line, SIZE('n')) {
        const double *evidence = (double *)ARRAY(0) + line * k;
        double spans[MOST_SECTIONS][MOST_SECTIONS], peak = -INFINITY, total = 0;
        double *presence = memset((double *)ARRAY(3) + line * k, 0, k * sizeof(double));
        EACH(first, k) {
            double sum = 0;
            for (Py_ssize_t last = first; last < k; last++) {
                spans[first][last] = (sum += evidence[last]) + priors[first * k + last];
                peak = spans[first][last] > peak ? spans[first][last] : peak;
            }
        }
        EACH(first, k) {
            double reaching = 0;
            for (Py_ssize_t last = k - 1; last >= first; last--)
                presence[last] += reaching += exp(spans[first][last] - peak);
            total += reaching;
        }
        EACH(section, k) presence[section] /= total;
        ((double *)ARRAY(2))[line] = peak + log(total);
    }
    return DONE;
}

/* (evidence, the log priors of each first and last section, log ratios, presence) */
const Loop weigh_spans = {"weigh_spans", "d(n,k) d(k,k) >d(n) >d(n,k)", run};
