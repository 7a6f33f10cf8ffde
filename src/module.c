/* The module lane_tracker_ros._loops. It holds every call to its loop's signature. */
#include "loops.h"

extern const Loop fit_cubics, trace_curve, shrink, convolve, convolve_tiles, surroundings, normalise,
    find_strokes, on_ground, link_chords, pair_chords, locate, spline_basis, visibility, image_points,
    weigh_spans, jpda_in_turn, values_to_go, convolve_avx512, convolve_tiles_avx512;
static const Loop *const LOOPS[] = {
    &fit_cubics,   &trace_curve,  &shrink,       &convolve,        &convolve_tiles,
    &surroundings, &normalise,    &find_strokes, &on_ground,       &link_chords,
    &pair_chords,  &locate,       &spline_basis, &visibility,      &image_points,
    &weigh_spans,  &jpda_in_turn, &values_to_go, &convolve_avx512, &convolve_tiles_avx512,
};

enum { COUNT = sizeof(LOOPS) / sizeof(*LOOPS) };

static int has_wide_vectors(void) {
#if defined(__x86_64__)
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#elif defined(__aarch64__)
    return 1;
#else
    return 0;
#endif
}

static int has_avx512(void) {
#ifdef __x86_64__
    return has_wide_vectors() && __builtin_cpu_supports("avx512f");
#else
    return 0;
#endif
}

static int has_type(const Py_buffer *view, char type) {
    if (type == 'z') return strcmp(view->format, "Zd") == 0;
    if (type == 'i') return view->itemsize == sizeof(Py_ssize_t) && strchr("ilq", view->format[0]);
    return view->format[0] == type && !view->format[1];
}

/* `sizes` begins with the bracket. */
static int has_shape(const Py_buffer *view, const char *sizes, Call *call) {
    int axis = 0;
    for (; *sizes != ')'; axis++) {
        if (axis == view->ndim) return 0;
        Py_ssize_t wanted = 0;
        if (*++sizes >= 'a') {
            if (SIZE(*sizes) < 0) SIZE(*sizes) = view->shape[axis];
            wanted = SIZE(*sizes++);
        }
        while (*sizes >= '0') wanted = 10 * wanted + *sizes++ - '0';
        if (wanted != view->shape[axis]) return 0;
    }
    return axis == view->ndim;
}

static int take(PyObject *argument, const char *word, int place, Call *call) {
    if (*word == 'n') return NUMBER(place) = PyFloat_AsDouble(argument), !PyErr_Occurred();
    const char *type = word + strspn(word, ">~");
    int flags = PyBUF_FORMAT | (*word == '>' ? PyBUF_WRITABLE : 0);
    flags |= type > word && type[-1] == '~' ? PyBUF_STRIDES : PyBUF_C_CONTIGUOUS;
    Py_buffer *view = &call->arrays[place];
    return PyObject_GetBuffer(argument, view, flags) == 0 && has_type(view, *type) &&
           has_shape(view, type + 1, call);
}

static PyObject *run(PyObject *index, PyObject *const *arguments, Py_ssize_t count) {
    const Loop *loop = LOOPS[PyLong_AsLong(index)];
    const char *word = loop->signature;
    Call call = {0};
    memset(call.sizes, -1, sizeof(call.sizes));
    int taken = 0;
    for (; *word && taken < count && take(arguments[taken], word, taken, &call); taken++) {
        word += strcspn(word, " ");
        word += strspn(word, " ");
    }
    int runs =
        loop->needs == NEEDS_AVX512 ? has_avx512() : loop->needs == NEEDS_NOTHING || has_wide_vectors();
    int fits = !*word && taken == count && runs;
    Py_ssize_t result = fits ? loop->run(&call) : MISFIT;
    EACH(place, MOST_ARGUMENTS) PyBuffer_Release(&call.arrays[place]);
    if (result == MISFIT && !PyErr_Occurred())
        PyErr_Format(PyExc_ValueError, "the arguments do not fit %s: %s", loop->name, loop->signature);
    return result == NO_MEMORY ? PyErr_NoMemory() : result == MISFIT ? NULL : PyLong_FromSsize_t(result);
}

static int add_loops(PyObject *module) {
    static PyMethodDef methods[COUNT];
    EACH(i, COUNT) {
        methods[i] = (PyMethodDef){LOOPS[i]->name, (PyCFunction)(void (*)(void))run, METH_FASTCALL,
                                   LOOPS[i]->signature};
        PyObject *index = PyLong_FromSsize_t(i),
                 *function = index ? PyCFunction_New(&methods[i], index) : NULL;
        int failed = PyModule_AddObjectRef(module, LOOPS[i]->name, function);
        Py_XDECREF(index);
        Py_XDECREF(function);
        if (failed) return -1;
    }
    if (PyModule_AddIntConstant(module, "has_avx512", has_avx512())) return -1;
    return PyModule_AddIntConstant(module, "has_wide_vectors", has_wide_vectors());
}

static PyModuleDef_Slot slots[] = {{Py_mod_exec, add_loops}, {0, NULL}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_loops", .m_slots = slots};

PyMODINIT_FUNC PyInit__loops(void) { return PyModuleDef_Init(&definition); }
