/* The same layers, for vectors twice as wide. */
#define AVX512
#include "convolve.c"
