/* The twin of preprocessing.window._shrunk: the means of 2 x 2 pixels, sampled bilinearly. */
#include "loops.h"

enum { WHOLE = 128 }; /* The sum of a row's weights. Two levels times this fit 16 bits. */

typedef float Pixel __attribute__((vector_size(4 * sizeof(float)), aligned(sizeof(float))));

/* The first of the two means between which a sample lies, and the share of the second. */
static Py_ssize_t between(Py_ssize_t index, Py_ssize_t samples, Py_ssize_t means, float *share) {
    float at = Py_MIN(Py_MAX((index + 0.5f) * means / samples - 0.5f, 0), means - 1);
    Py_ssize_t first = Py_MIN((Py_ssize_t)at, means - 2);
    *share = at - first;
    return first;
}

WIDE static Py_ssize_t run(const Call *call) {
    const Py_buffer *image = call->arrays;
    Py_ssize_t width = SIZE('w'), length = 3 * SIZE('c'), down = image->strides[0];
    if (SIZE('r') < 4 || SIZE('c') < 4 || image->strides[1] != 3 || image->strides[2] != 1) return MISFIT;
    float *restrict sums = PyMem_Calloc(length + 4 + 4 * width + 1, sizeof(float));
    Py_ssize_t *restrict firsts = PyMem_New(Py_ssize_t, width);
    if (!sums || !firsts) return PyMem_Free(sums), PyMem_Free(firsts), NO_MEMORY;
    float *restrict shares = sums + length + 4, *restrict line = shares + width, share;
    EACH(x, width) firsts[x] = 6 * between(x, width, SIZE('c') / 2, shares + x);
    EACH(y, SIZE('h')) {
        const uint8_t *restrict top =
            (uint8_t *)image->buf + 2 * between(y, SIZE('h'), SIZE('r') / 2, &share) * down;
        uint16_t lower = share * WHOLE + 0.5f, upper = WHOLE - lower;
        EACH(i, length)
            sums[i] = (uint16_t)(upper * (top[i] + top[down + i]) +
                                 lower * (top[2 * down + i] + top[3 * down + i]));
        _Pragma("GCC unroll 4") EACH(x, width) {
            const float *at = sums + firsts[x];
            Pixel left = *(Pixel *)at + *(Pixel *)(at + 3), right = *(Pixel *)(at + 6) + *(Pixel *)(at + 9);
            *(Pixel *)(line + 3 * x) = left + shares[x] * (right - left);
        }
        uint8_t *restrict row = (uint8_t *)ARRAY(1) + 3 * width * y;
        EACH(i, 3 * width) row[i] = (int)(line[i] * (0.25f / WHOLE) + 0.5f);
    }
    PyMem_Free(sums);
    PyMem_Free(firsts);
    return DONE;
}

/* (image, window) */
const Loop shrink = {"shrink", "~B(r,c,3) >B(h,w,3)", run, NEEDS_WIDE};
