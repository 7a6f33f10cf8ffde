/* Inner loops that NumPy spends mostly on calls and copies. Each has a twin in Python, which defines it. */
#pragma once

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#define EACH(index, count) for (Py_ssize_t index = 0; index < (count); index++)
#ifdef __clang__ /* It would unroll before it knows the count, and needs no hint. */
#define UNROLLED EACH
#else
#define UNROLLED(index, count) _Pragma("GCC unroll 8") EACH(index, count)
#endif

/* Marks functions that need `has_wide_vectors`: AVX2 and FMA, or any processor of 64-bit Arm. */
#ifdef __x86_64__
#define WIDE __attribute__((target("avx2,fma")))
#else
#define WIDE
#endif

enum { MOST_ARGUMENTS = 16 };

/* Arguments by their place, once they are known to fit the loop's signature. */
typedef struct {
    Py_buffer arrays[MOST_ARGUMENTS];
    double numbers[MOST_ARGUMENTS];
    Py_ssize_t sizes[26];
} Call;

#define ARRAY(place) (call->arrays[place].buf)
#define NUMBER(place) (call->numbers[place])
#define SIZE(letter) (call->sizes[(letter) - 'a'])

/* What a loop gives in place of a count. */
enum { DONE = 0, MISFIT = -1, NO_MEMORY = -2 };

/* The signature has a word for each argument: `number`, or an array such as `d(n,3)`. Its type is B, ?, f, d,
 * z (complex) or i (an index). A letter stands for the same size wherever it occurs. An array is dense,
 * unless ~ comes first, and is only read, unless > comes before that.
 */
typedef struct {
    const char *name, *signature;
    Py_ssize_t (*run)(const Call *call);
    enum { NEEDS_NOTHING, NEEDS_WIDE, NEEDS_AVX512 } needs;
} Loop;

/* Floats (rows, columns, channels) with any strides. */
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

/* As `Surface.pose` lists them. */
typedef struct {
    double rotation[3][3], x_m, y_m, height_m, curvature_per_m;
} Pose;
