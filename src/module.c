/* The module lane_tracker_ros._loops. */
#include "loops.h"

static int as_array(PyObject *array, Py_buffer *view, const char *format, int flags) {
    if (!array) { /* A later argument was refused. */
        PyBuffer_Release(view);
        return 1;
    }
    if (PyObject_GetBuffer(array, view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | flags) < 0) return 0;
    if (strcmp(view->format, format) == 0) return Py_CLEANUP_SUPPORTED;
    PyErr_Format(PyExc_TypeError, "an array has the type '%s', not '%s'", view->format, format);
    PyBuffer_Release(view);
    return 0;
}

int as_bytes(PyObject *array, void *view) { return as_array(array, view, "B", 0); }
int as_floats(PyObject *array, void *view) { return as_array(array, view, "f", 0); }
int as_writable_floats(PyObject *array, void *view) { return as_array(array, view, "f", PyBUF_WRITABLE); }
int as_writable_doubles(PyObject *array, void *view) { return as_array(array, view, "d", PyBUF_WRITABLE); }

static PyMethodDef functions[] = {
    {"normalise", normalise, METH_VARARGS, "See preprocessing.network_input.normalise_into."},
    {"ridge_means", ridge_means, METH_VARARGS, "See preprocessing.strokes."},
    {"mix_events", mix_events, METH_VARARGS, "See estimation.jpda."},
    {"values_to_go", values_to_go, METH_VARARGS, "See road_edges.search."},
    {NULL, NULL, 0, NULL},
};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_loops", .m_methods = functions};

PyMODINIT_FUNC PyInit__loops(void) { return PyModuleDef_Init(&definition); }
