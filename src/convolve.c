/* A pruned layer of preprocessing.compiled_network. OpenCV's dnn is its twin. */
#include "loops.h"

/* The sums of a block of output channels, over so many vectors of cells, fill the registers. */
#if defined(__x86_64__) && defined(AVX512)
#undef WIDE
#define WIDE __attribute__((target("avx512f,fma")))
enum { LANES = 16, VECTORS = 6 };
#elif defined(__x86_64__)
enum { LANES = 8, VECTORS = 3 };
#else
enum { LANES = 4, VECTORS = 5 };
#endif
enum { BLOCK = 4 };

typedef float Vector __attribute__((vector_size(LANES * sizeof(float)), aligned(sizeof(float))));
typedef int Mask __attribute__((vector_size(sizeof(Vector)), aligned(sizeof(int))));
#define VECTOR(floats) (*(Vector *)(floats))

WIDE static inline Vector at_least(Vector values, Vector least) {
    Mask above = values > least;
    return (Vector)((above & (Mask)values) | (~above & (Mask)least));
}

/* Every output channel, from cell `first` on. */
INLINED void weigh(const Call *call, Py_ssize_t first, int vectors) {
    const float *source = (float *)ARRAY(0) + first, *weights = ARRAY(2), *bias = ARRAY(4);
    const Py_ssize_t *offsets = ARRAY(1), *ends = ARRAY(3);
    Py_ssize_t plane = call->arrays[6].strides[0] / sizeof(float);
    const float *inside = (float *)ARRAY(5) + first;
    float *target = (float *)ARRAY(6) + first;
    Vector least = (float)NUMBER(7) - (Vector){0};
    Py_ssize_t tap = 0;
    EACH(block, SIZE('b')) {
        Vector sums[BLOCK][VECTORS];
        UNROLLED(output, BLOCK)
            UNROLLED(part, vectors) sums[output][part] = bias[BLOCK * block + output] - (Vector){0};
        for (; tap < ends[block]; tap++) {
            Vector cells[VECTORS];
            UNROLLED(part, vectors) cells[part] = VECTOR(source + offsets[tap] + part * LANES);
            UNROLLED(output, BLOCK)
                UNROLLED(part, vectors) sums[output][part] += weights[BLOCK * tap + output] * cells[part];
        }
        UNROLLED(output, BLOCK)
            UNROLLED(part, vectors)
                VECTOR(target + (BLOCK * block + output) * plane + part * LANES) =
                    at_least(sums[output][part], least) * VECTOR(inside + part * LANES);
    }
}

WIDE static int are_within(const Py_ssize_t *values, Py_ssize_t count, Py_ssize_t most) {
    Py_ssize_t signs = 0;
    EACH(i, count) signs |= values[i] | (Py_ssize_t)((size_t)most - values[i]);
    return signs >= 0;
}

WIDE static Py_ssize_t run(const Call *call) {
    Py_ssize_t cells = SIZE('c');
    if (cells % LANES || SIZE('o') != BLOCK * SIZE('b') || call->arrays[6].strides[1] != sizeof(float) ||
        !are_within(ARRAY(1), SIZE('t'), SIZE('n') - cells) || !are_within(ARRAY(3), SIZE('b'), SIZE('t')))
        return MISFIT;
    Py_ssize_t first = 0;
    for (; cells - first >= VECTORS * LANES; first += VECTORS * LANES) weigh(call, first, VECTORS);
    for (; cells - first >= 3 * LANES; first += 3 * LANES) weigh(call, first, 3);
    if (cells - first == 2 * LANES) weigh(call, first, 2);
    if (cells - first == LANES) weigh(call, first, 1);
    return DONE;
}

/* (source, each tap's offset in it, its weights, where each block's taps end, bias, inside, target, least) */
#define SIGNATURE "f(n) i(t) f(t,4) i(b) f(o) f(c) >~f(o,c) number"

#ifdef AVX512
const Loop convolve_avx512 = {"convolve_avx512", SIGNATURE, run, NEEDS_AVX512};
#else
const Loop convolve = {"convolve", SIGNATURE, run, NEEDS_WIDE};
#endif
