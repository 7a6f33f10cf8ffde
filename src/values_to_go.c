/* The twin of road_edges.search._accumulate. */
#include "loops.h"

static inline float larger(float one, float other) { return one > other ? one : other; }

/* One slope of one cell, given three rows of the next cell that are already shifted by that slope. */
static void step(float *restrict row, const float *restrict gain, const float *restrict straight,
                 Py_ssize_t strips, Py_ssize_t width, float slope_cost, float turn_cost) {
    EACH(i, strips) {
        float turned = larger(straight[i - width], straight[i + width]) - turn_cost;
        row[i] = gain[i] - slope_cost + larger(larger(turned, straight[i]), 0);
    }
}

static Py_ssize_t run(const Call *call) {
    Py_ssize_t cells = SIZE('c'), strips = SIZE('n'), slopes = SIZE('s'), width = SIZE('w'),
               margin = slopes / 2;
    if (slopes % 2 == 0 || SIZE('d') != cells + 1 || SIZE('t') != slopes + 2 || width != strips + 2 * margin)
        return MISFIT;
    float *gain = ARRAY(0), *costs = ARRAY(1), *value = ARRAY(3);
    Py_ssize_t plane = (slopes + 2) * width;
    for (Py_ssize_t cell = cells - 1; cell >= 0; cell--)
        EACH(slope, slopes) {
            float *row = value + cell * plane + (slope + 1) * width;
            step(row + margin, gain + cell * strips, row + plane + slope, strips, width, costs[slope],
                 NUMBER(2));
        }
    return DONE;
}

/* (gain, slope costs, turn cost, value) */
const Loop values_to_go = {"values_to_go", "f(c,n) f(s) number >f(d,t,w)", run};
