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

/* (gain, slope costs, turn cost, value) */
PyObject *values_to_go(PyObject *Py_UNUSED(module), PyObject *arguments) {
    Py_buffer gain, costs, value;
    float turn_cost;
    if (!PyArg_ParseTuple(arguments, "O&O&fO&", as_floats, &gain, as_floats, &costs, &turn_cost,
                          as_writable_floats, &value))
        return NULL;
    Py_ssize_t slopes = costs.len / costs.itemsize, margin = slopes / 2;
    int fits = gain.ndim == 2 && value.ndim == 3 && slopes % 2 && value.shape[0] == gain.shape[0] + 1 &&
               value.shape[1] == slopes + 2 && value.shape[2] == gain.shape[1] + 2 * margin;
    for (Py_ssize_t cell = fits ? gain.shape[0] - 1 : -1; cell >= 0; cell--) {
        Py_ssize_t strips = gain.shape[1], width = value.shape[2], plane = (slopes + 2) * width;
        EACH(slope, slopes) {
            float *row = (float *)value.buf + cell * plane + (slope + 1) * width;
            step(row + margin, (float *)gain.buf + cell * strips, row + plane + slope, strips, width,
                 ((float *)costs.buf)[slope], turn_cost);
        }
    }
    RELEASE(&gain, &costs, &value);
    return fits ? Py_NewRef(Py_None) : misfit();
}
