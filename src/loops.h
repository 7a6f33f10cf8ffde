/* Inner loops that NumPy spends mostly on calls and copies. Each has a twin in Python, which defines it. */
#pragma once

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#define EACH(index, count) for (Py_ssize_t index = 0; index < (count); index++)
#define UNROLLED(index, count) _Pragma("GCC unroll 8") EACH(index, count)

/* Functions that only processors with wide vectors may run: AVX2 and FMA, or else any of 64-bit Arm. */
#ifdef __x86_64__
#define WIDE __attribute__((target("avx2,fma")))
#else
#define WIDE
#endif
int has_wide_vectors(void);

PyObject *convolve(PyObject *module, PyObject *arguments);
PyObject *convolve_tiles(PyObject *module, PyObject *arguments);
PyObject *normalise(PyObject *module, PyObject *arguments);
PyObject *ridge_means(PyObject *module, PyObject *arguments);
PyObject *mix_events(PyObject *module, PyObject *arguments);
PyObject *values_to_go(PyObject *module, PyObject *arguments);

/* Converters for "O&": a C-contiguous array into a Py_buffer, which the caller releases. */
int as_bytes(PyObject *array, void *view);
int as_floats(PyObject *array, void *view);
int as_writable_floats(PyObject *array, void *view);
int as_writable_doubles(PyObject *array, void *view);
/* The same for floats (rows, columns, channels) with any strides. */
int as_map(PyObject *array, void *view);
int as_writable_map(PyObject *array, void *view);

#define RELEASE(...) \
    for (Py_buffer * views[] = {__VA_ARGS__, NULL}, **view = views; *view; view++) PyBuffer_Release(*view)

typedef struct {
    float *values;
    Py_ssize_t rows, columns, channels;
    Py_ssize_t down, right, deeper; /* Strides, in floats */
} Map;

static inline Map map_of(const Py_buffer *view) {
    Py_ssize_t *shape = view->shape, *bytes = view->strides, size = sizeof(float);
    return (Map){view->buf, shape[0], shape[1], shape[2], bytes[0] / size, bytes[1] / size, bytes[2] / size};
}

static inline float *place(Map map, Py_ssize_t row, Py_ssize_t column, Py_ssize_t channel) {
    return map.values + row * map.down + column * map.right + channel * map.deeper;
}

static inline PyObject *misfit(void) {
    PyErr_SetString(PyExc_ValueError, "the arrays' shapes do not fit each other");
    return NULL;
}
