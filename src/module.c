/* The module lane_tracker_ros._loops. */
#include "loops.h"

static int as_array(PyObject *array, Py_buffer *view, const char *format, int flags, int dimensions) {
    if (!array) { /* A later argument was refused. */
        PyBuffer_Release(view);
        return 1;
    }
    if (PyObject_GetBuffer(array, view, PyBUF_FORMAT | flags) < 0) return 0;
    if (strcmp(view->format, format) != 0)
        PyErr_Format(PyExc_TypeError, "an array has the type '%s', not '%s'", view->format, format);
    else if (dimensions && view->ndim != dimensions)
        misfit();
    else
        return Py_CLEANUP_SUPPORTED;
    PyBuffer_Release(view);
    return 0;
}

enum { DENSE = PyBUF_C_CONTIGUOUS, WRITABLE = PyBUF_WRITABLE, STRIDED = PyBUF_STRIDES };

int as_bytes(PyObject *array, void *view) { return as_array(array, view, "B", DENSE, 0); }
int as_floats(PyObject *array, void *view) { return as_array(array, view, "f", DENSE, 0); }
int as_writable_floats(PyObject *array, void *view) {
    return as_array(array, view, "f", DENSE | WRITABLE, 0);
}
int as_writable_doubles(PyObject *array, void *view) {
    return as_array(array, view, "d", DENSE | WRITABLE, 0);
}
int as_map(PyObject *array, void *view) { return as_array(array, view, "f", STRIDED, 3); }
int as_writable_map(PyObject *array, void *view) { return as_array(array, view, "f", STRIDED | WRITABLE, 3); }

int has_wide_vectors(void) {
#if defined(__x86_64__)
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#elif defined(__aarch64__)
    return 1;
#else
    return 0;
#endif
}

static PyObject *wide_vectors(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(nothing)) {
    return PyBool_FromLong(has_wide_vectors());
}

static PyMethodDef functions[] = {
    {"has_wide_vectors", wide_vectors, METH_NOARGS, "Whether this processor can run the convolutions."},
    {"convolve", convolve, METH_VARARGS, "See preprocessing.compiled_network."},
    {"convolve_tiles", convolve_tiles, METH_VARARGS, "See preprocessing.compiled_network."},
    {"normalise", normalise, METH_VARARGS, "See preprocessing.network_input.normalise_into."},
    {"ridge_means", ridge_means, METH_VARARGS, "See preprocessing.strokes."},
    {"mix_events", mix_events, METH_VARARGS, "See estimation.jpda."},
    {"values_to_go", values_to_go, METH_VARARGS, "See road_edges.search."},
    {NULL, NULL, 0, NULL},
};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_loops", .m_methods = functions};

PyMODINIT_FUNC PyInit__loops(void) { return PyModuleDef_Init(&definition); }
