/* A map's phases (channels, stride, stride, rows, columns), as in `preprocessing.compiled_network.Map`. */
#pragma once

#include "loops.h"

typedef struct {
    float *values; /* NULL unless each row is dense */
    Py_ssize_t columns;
    Py_ssize_t deeper, lower, further, down; /* The first four strides, in floats */
} Phases;

static inline Phases phases_of(const Py_buffer *view) {
    Py_ssize_t *bytes = view->strides, size = sizeof(float), columns = view->shape[4];
    float *values = columns == 1 || bytes[4] == size ? view->buf : NULL;
    return (Phases){values, columns, bytes[0] / size, bytes[1] / size, bytes[2] / size, bytes[3] / size};
}

/* Where the first phase of a row of the whole map begins. */
static inline float *phase_row(int stride, Phases phases, Py_ssize_t channel, Py_ssize_t row) {
    return phases.values + channel * phases.deeper + row % stride * phases.lower + row / stride * phases.down;
}

/* With a constant stride, the compiler shuffles whole vectors. */
INLINED void split_row(int stride, const float *restrict whole, Phases phases, Py_ssize_t channel,
                       Py_ssize_t row) {
    float *restrict first = phase_row(stride, phases, channel, row);
    INDEPENDENT EACH(x, phases.columns)
        UNROLLED(phase, stride) first[phase * phases.further + x] = whole[stride * x + phase];
}
