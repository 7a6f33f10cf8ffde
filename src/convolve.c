/* The layers of preprocessing.compiled_network. OpenCV's dnn is their twin. Maps are (rows, columns,
 * channels). */
#include "loops.h"

#if defined(__x86_64__) && defined(AVX512)
#undef WIDE
#define WIDE __attribute__((target("avx512f,fma")))
enum { LANES = 16, MOST_BLOCKS = 3 };
#elif defined(__x86_64__)
enum { LANES = 8, MOST_BLOCKS = 1 };
#else
enum { LANES = 4, MOST_BLOCKS = 1 };
#endif
/* The sums of so many pixels and blocks of output channels fill the vector registers. */
enum { PIXELS = 6, FEW_PIXELS = 4, CHANNELS = 16, VECTORS = MOST_BLOCKS * CHANNELS / LANES };
/* Winograd's F(4 x 4, 3 x 3), as in Lavin and Gray 2016, and F(5 x 5, 2 x 2) at the same points for a stride
 * of two. So many tiles at a time stay in the cache. */
enum { SPAN = 6, POINTS = SPAN * SPAN, TILES = 4 * PIXELS };
#define TILE(stride) (3 + (stride))
enum { MOST_TAPS = 1024 };
/* Winograd's filters have left the cache by the next frame, and are asked for so many bytes early. */
enum { AHEAD = 16384 };

typedef float Vector __attribute__((vector_size(LANES * sizeof(float)), aligned(sizeof(float))));
typedef int Mask __attribute__((vector_size(sizeof(Vector))));
#define VECTOR(floats) (*(Vector *)(floats))

WIDE static inline Vector at_least(Vector values, float least) {
    Vector floor = least - (Vector){0};
    Mask above = values > floor;
    return (Vector)((above & (Mask)values) | (~above & (Mask)floor));
}

/* Inlined with a constant count of the channels that are computed together, so that their loops unroll. */
#define KERNEL WIDE static inline __attribute__((always_inline))
#define WITH_GROUP(channels, kernel, ...)                                                       \
    (MOST_BLOCKS >= 3 && (channels) % (3 * CHANNELS) == 0   ? kernel(3 * CHANNELS, __VA_ARGS__) \
     : MOST_BLOCKS >= 2 && (channels) % (2 * CHANNELS) == 0 ? kernel(2 * CHANNELS, __VA_ARGS__) \
                                                            : kernel(CHANNELS, __VA_ARGS__))

/* For each pixel, the sum over taps of its input there times that tap's weights (blocks, taps, CHANNELS). */
KERNEL void weigh(int group, float *const inputs[], int pixels, const Py_ssize_t *taps, Py_ssize_t count,
                  const float *weights, Vector sums[][VECTORS]) {
    UNROLLED(pixel, pixels)
        UNROLLED(part, group / LANES) sums[pixel][part] = (Vector){0};
    _Pragma("GCC unroll 2") EACH(index, count) {
        Py_ssize_t tap = taps ? taps[index] : index;
        UNROLLED(pixel, pixels)
            UNROLLED(part, group / LANES) {
                Py_ssize_t block = part * LANES / CHANNELS, lane = part * LANES % CHANNELS;
                const float *weight = weights + (block * count + index) * CHANNELS + lane;
                if (!taps && !pixel && !lane) __builtin_prefetch((void *)((uintptr_t)weight + AHEAD), 0, 2);
                sums[pixel][part] += inputs[pixel][tap] * VECTOR(weight);
            }
    }
}

/* For each tap of the filters, how far it lies from the first in the source. Gives their count. */
static Py_ssize_t find_taps(Map source, const Py_buffer *filters, int dilation, Py_ssize_t *taps) {
    Py_ssize_t count = 0;
    EACH(down, filters->shape[1])
        EACH(right, filters->shape[2])
            EACH(channel, source.channels)
                taps[count++] = place(source, down * dilation, right * dilation, channel) - source.values;
    return count;
}

typedef struct {
    const float *filters, *bias;
    Py_ssize_t taps[MOST_TAPS], count;
    int stride;
    float least;
} Layer;

/* With `doubled`, each result is added to 2 x 2 cells of the target. */
KERNEL void directly(int group, Map source, const Layer *layer, Map target, int doubled) {
    Py_ssize_t zoom = 1 + doubled, rows = target.rows / zoom, columns = target.columns / zoom;
    for (Py_ssize_t row = 0, column = 0, left = rows * columns; left > 0; left -= PIXELS) {
        float *inputs[PIXELS], *outputs[PIXELS];
        EACH(pixel, PIXELS) { /* Beyond the end, the last row is done again. */
            Py_ssize_t within = Py_MIN(row, rows - 1);
            inputs[pixel] = place(source, within * layer->stride, column * layer->stride, 0);
            outputs[pixel] = place(target, within * zoom, column * zoom, 0);
            if (++column == columns) column = 0, row++;
        }
        for (Py_ssize_t first = 0; first < target.channels; first += group) {
            Vector sums[PIXELS][VECTORS];
            weigh(group, inputs, PIXELS, layer->taps, layer->count, layer->filters + first * layer->count,
                  sums);
            UNROLLED(pixel, PIXELS)
                UNROLLED(part, group / LANES) {
                    Py_ssize_t channel = first + part * LANES;
                    Vector result = at_least(sums[pixel][part] + VECTOR(layer->bias + channel), layer->least);
                    float *output = outputs[pixel] + channel;
                    if (!doubled) VECTOR(output) = result;
                    if (doubled && pixel < left)
                        UNROLLED(cell, 4)
                            VECTOR(output + cell / 2 * target.down + cell % 2 * target.right) += result;
                }
        }
    }
}

/* B' d, from and to every so many floats. */
WIDE static inline void transform_input(const float *from, Py_ssize_t step, float *to, Py_ssize_t to_step) {
    Vector d[SPAN];
    UNROLLED(i, SPAN) d[i] = VECTOR(from + i * step);
    Vector even = d[4] - 4 * d[2], odd = d[3] - 4 * d[1], outer = d[4] - d[2], inner = d[3] - d[1];
    Vector results[] = {4 * d[0] - 5 * d[2] + d[4], even + odd,        even - odd,
                        outer + 2 * inner,          outer - 2 * inner, 4 * d[1] - 5 * d[3] + d[5]};
    UNROLLED(i, SPAN) VECTOR(to + i * to_step) = results[i];
}

/* A' m */
KERNEL void transform_output(const float *from, Py_ssize_t step, int side, Vector results[SPAN]) {
    Vector m[SPAN];
    UNROLLED(i, SPAN) m[i] = VECTOR(from + i * step);
    Vector sum = m[1] + m[2], difference = m[1] - m[2], far_sum = m[3] + m[4], far_difference = m[3] - m[4];
    results[0] = m[0] + sum + far_sum;
    results[1] = difference + 2 * far_difference;
    results[2] = sum + 4 * far_sum;
    results[3] = difference + 8 * far_difference;
    if (side > 4) results[4] = sum + 16 * far_sum;
    results[side - 1] += m[5];
}

/* These two hold each point of a tile `step` floats after the last. With a stride, the cells that it steps
 * over count as further channels. */
WIDE static inline void read_tile(Map source, int stride, Py_ssize_t row, Py_ssize_t column, float *points,
                                  Py_ssize_t step) {
    EACH(phase, stride)
        for (Py_ssize_t channel = 0; channel < stride * source.channels; channel += LANES, points += LANES) {
            float half[SPAN][SPAN][LANES];
            EACH(i, SPAN)
                transform_input(place(source, (row + i) * stride + phase, column * stride, channel),
                                source.right * stride, half[0][i], SPAN * LANES);
            EACH(j, SPAN) transform_input(half[j][0], LANES, points + j * step, SPAN * step);
        }
}

KERNEL void write_tile(const float *points, Py_ssize_t step, const float *bias, Map target, int side,
                       Py_ssize_t row, Py_ssize_t column) {
    for (Py_ssize_t channel = 0; channel < target.channels; channel += LANES) {
        Vector half[SPAN][SPAN], line[SPAN];
        EACH(j, SPAN) transform_output(points + j * step + channel, SPAN * step, side, half[j]);
        EACH(i, Py_MIN(side, target.rows - row)) {
            transform_output((float *)&half[0][i], SPAN * LANES, side, line);
            UNROLLED(j, side)
                if (column + j < target.columns)
                    VECTOR(place(target, row + i, column + j, channel)) =
                        at_least(line[j] + VECTOR(bias + channel), 0);
        }
    }
}

/* One point of `count` tiles, so many of them at a time. */
KERNEL void multiply(int group, float *from, Py_ssize_t depth, const float *weights, float *to,
                     Py_ssize_t channels, Py_ssize_t count, int pixels) {
    for (Py_ssize_t first = 0; first < channels; first += group)
        for (Py_ssize_t tile = 0; tile < count; tile += pixels) {
            float *inputs[PIXELS];
            Vector sums[PIXELS][VECTORS];
            UNROLLED(pixel, pixels) inputs[pixel] = from + Py_MIN(tile + pixel, count - 1) * depth;
            weigh(group, inputs, pixels, NULL, depth, weights + first * depth, sums);
            UNROLLED(pixel, pixels)
                UNROLLED(part, group / LANES)
                    VECTOR(to + (tile + pixel) * channels + first + part * LANES) = sums[pixel][part];
        }
}

/* `work` has room for POINTS times `step` floats. Each point's products go where the one before had its
 * inputs. */
KERNEL void by_tiles(int stride, Map source, const float *filters, const float *bias, Map target, float *work,
                     Py_ssize_t step) {
    Py_ssize_t side = TILE(stride), depth = stride * stride * source.channels;
    Py_ssize_t across = (target.columns + side - 1) / side;
    Py_ssize_t total = across * ((target.rows + side - 1) / side);
    for (Py_ssize_t done = 0; done < total; done += TILES) {
        Py_ssize_t count = Py_MIN(TILES, total - done);
        EACH(tile, count)
            read_tile(source, stride, (done + tile) / across * side, (done + tile) % across * side,
                      work + step + tile * depth, step);
        EACH(point, POINTS) {
            const float *weights = filters + point * target.channels * depth;
            float *from = work + (point + 1) * step, *to = work + point * step;
            if (count % PIXELS)
                WITH_GROUP(target.channels, multiply, from, depth, weights, to, target.channels, count,
                           FEW_PIXELS);
            else
                WITH_GROUP(target.channels, multiply, from, depth, weights, to, target.channels, count,
                           PIXELS);
        }
        EACH(tile, count)
            write_tile(work + tile * target.channels, step, bias, target, side, (done + tile) / across * side,
                       (done + tile) % across * side);
    }
}

WIDE static Py_ssize_t run_directly(const Call *call) {
    Map source = map_of(call->arrays), target = map_of(call->arrays + 3);
    int stride = NUMBER(4), dilation = NUMBER(5), doubled = NUMBER(7) != 0;
    Py_ssize_t rows = target.rows / (1 + doubled), columns = target.columns / (1 + doubled);
    if (columns < 1 || target.deeper != 1 || SIZE('b') * CHANNELS != target.channels ||
        SIZE('h') * SIZE('w') * source.channels > MOST_TAPS || stride < 1 || dilation < 1 ||
        (rows - 1) * stride + (SIZE('h') - 1) * dilation >= source.rows ||
        (columns - 1) * stride + (SIZE('w') - 1) * dilation >= source.columns)
        return MISFIT;
    Layer layer = {ARRAY(1), ARRAY(2), .stride = stride, .least = NUMBER(6)};
    layer.count = find_taps(source, call->arrays + 1, dilation, layer.taps);
    if (doubled)
        directly(CHANNELS, source, &layer, target, 1);
    else
        WITH_GROUP(target.channels, directly, source, &layer, target, 0);
    return DONE;
}

/* How many results the whole tiles in so many cells give. */
static Py_ssize_t tiled(Py_ssize_t cells, int stride) {
    return (cells / stride - SPAN + TILE(stride)) / TILE(stride) * TILE(stride);
}

WIDE static Py_ssize_t run_by_tiles(const Call *call) {
    Map source = map_of(call->arrays), target = map_of(call->arrays + 3);
    int stride = NUMBER(4) == 2 ? 2 : 1;
    if (stride != NUMBER(4) || source.deeper != 1 || source.right != source.channels || target.deeper != 1 ||
        source.channels % LANES || SIZE('d') != stride * stride * source.channels ||
        SIZE('b') * CHANNELS != target.channels || tiled(source.rows, stride) < target.rows ||
        tiled(source.columns, stride) < target.columns)
        return MISFIT;
    /* The odd line keeps a tile's points from falling into the same sets of the cache. */
    Py_ssize_t step = TILES * Py_MAX(SIZE('d'), target.channels) + CHANNELS;
    void *work;
    if (posix_memalign(&work, CHANNELS * sizeof(float), (POINTS + 1) * step * sizeof(float)))
        return NO_MEMORY;
    if (stride == 1)
        by_tiles(1, source, ARRAY(1), ARRAY(2), target, work, step);
    else
        by_tiles(2, source, ARRAY(1), ARRAY(2), target, work, step);
    free(work);
    return DONE;
}

/* (source, filters, bias, target, stride, dilation, least, doubled) */
#define DIRECTLY "~f(r,c,i) f(b,h,w,i,16) f(o) >~f(y,x,o) number number number number", run_directly
/* (source, filters, bias, target, stride). The source spans whole tiles. */
#define BY_TILES "~f(r,c,i) f(6,6,b,d,16) f(o) >~f(y,x,o) number", run_by_tiles

#ifdef AVX512
const Loop convolve_avx512 = {"convolve_avx512", DIRECTLY, NEEDS_AVX512};
const Loop convolve_tiles_avx512 = {"convolve_tiles_avx512", BY_TILES, NEEDS_AVX512};
#else
const Loop convolve = {"convolve", DIRECTLY, NEEDS_WIDE};
const Loop convolve_tiles = {"convolve_tiles", BY_TILES, NEEDS_WIDE};
#endif
