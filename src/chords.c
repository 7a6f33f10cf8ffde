/* The twins of the two searches over all pairs in preprocessing.chords. */
#include <complex.h>

#include "loops.h"

/* Without the checks for infinity that C's product has. */
static inline double complex times(double complex a, double complex b) {
    return __builtin_complex(creal(a) * creal(b) - cimag(a) * cimag(b),
                             creal(a) * cimag(b) + cimag(a) * creal(b));
}

static Py_ssize_t find_links(const Call *call) {
    const double complex *places = ARRAY(0), *halves = ARRAY(1);
    Py_ssize_t n = SIZE('n'), *ends = ARRAY(5), count = 0;
    EACH(near, n) {
        double range = cabs(places[near]), least = NUMBER(4);
        EACH(far, n) {
            double complex local = times(times(places[far] - places[near], halves[far]), halves[near]);
            double miss = fabs(cimag(local));
            if (miss < least && creal(local) > NUMBER(2) * range && creal(local) < NUMBER(3) * range)
                least = miss, ends[count] = near, ends[n + count] = far;
        }
        count += least < NUMBER(4);
    }
    return count;
}

static Py_ssize_t find_pairs(const Call *call) {
    const double complex *middles = ARRAY(0), *directions = ARRAY(1);
    Py_ssize_t n = SIZE('n'), room = SIZE('m'), *pairs = ARRAY(5), count = 0;
    double *leads = ARRAY(6);
    if (room != n * n) return MISFIT;
    EACH(one, n)
        EACH(other, n) {
            double complex apart = middles[other] - middles[one], local = times(apart, conj(directions[one]));
            if (!(cimag(local) > NUMBER(2) && cimag(local) < NUMBER(3))) continue;
            double lead = fabs(creal(local) + creal(times(apart, conj(directions[other])))) / 2;
            if (lead * lead < NUMBER(4) * NUMBER(4) * creal(times(middles[other], conj(middles[other]))))
                pairs[count] = one, pairs[room + count] = other, leads[count++] = lead;
        }
    return count;
}

/* (places, halves, least span, most span, same line, ends) -> count */
const Loop link_chords = {"link_chords", "z(n) z(n) number number number >i(2,n)", find_links};
/* (middles, directions, nearest, furthest, abreast, pairs, leads) -> count */
const Loop pair_chords = {"pair_chords", "z(n) z(n) number number number >i(2,m) >d(m)", find_pairs};
