/* Inner loops that NumPy spends mostly on calls and copies. Each has a twin in Python, which defines it. */
#pragma once

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#define EACH(index, count) for (Py_ssize_t index = 0; index < (count); index++)

PyObject *normalise(PyObject *module, PyObject *arguments);
PyObject *ridge_means(PyObject *module, PyObject *arguments);
PyObject *mix_events(PyObject *module, PyObject *arguments);
PyObject *values_to_go(PyObject *module, PyObject *arguments);

/* Converters for "O&": a C-contiguous array into a Py_buffer, which the caller releases. */
int as_bytes(PyObject *array, void *view);
int as_floats(PyObject *array, void *view);
int as_writable_floats(PyObject *array, void *view);
int as_writable_doubles(PyObject *array, void *view);

static inline PyObject *misfit(void) {
    PyErr_SetString(PyExc_ValueError, "the arrays' shapes do not fit each other");
    return NULL;
}
