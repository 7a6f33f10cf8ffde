/* The twin of preprocessing.network_input.normalised, which writes planes. */
#include "loops.h"

enum { BLOCK = 16, MOST_BLOCKS = 32, WIDEST = BLOCK * MOST_BLOCKS };

/* A value for each block of pixels. */
typedef struct {
    int rows, columns;
    float at[MOST_BLOCKS][MOST_BLOCKS];
} Coarse;

/* Of each four rows or columns, a bilinear reduction reads the middle two. */
static inline int sampled(int index) { return 2 * index + 1 - index % 2; }

static int mirrored(int index, int size) {
    return size == 1 ? 0 : index < 0 ? 1 : index == size ? size - 2 : index;
}

/* From each block's sum to the mean of it and its neighbours. */
static void blur(Coarse *map) {
    Coarse sums = *map;
    for (int y = 0; y < map->rows; y++)
        for (int x = 0; x < map->columns; x++) {
            float total = 0;
            for (int near = 0; near < 9; near++)
                total +=
                    sums.at[mirrored(y + near / 3 - 1, map->rows)][mirrored(x + near % 3 - 1, map->columns)];
            map->at[y][x] = total / (9 * BLOCK * BLOCK / 4);
        }
}

/* One row of blocks, enlarged across. */
WIDE static void widen(const Coarse *map, int y, float *restrict row) {
    const float *values = map->at[Py_MIN(Py_MAX(y, 0), map->rows - 1)];
    int last = map->columns - 1;
    EACH(x, BLOCK / 2) row[x] = values[0], row[last * BLOCK + BLOCK / 2 + x] = values[last];
    EACH(x, last) {
        float *between = row + x * BLOCK + BLOCK / 2, step = (values[x + 1] - values[x]) / BLOCK;
        for (int pixel = 0; pixel < BLOCK; pixel++) between[pixel] = values[x] + (pixel + 0.5f) * step;
    }
}

/* One row of a bilinear enlargement: the widened rows of blocks on either side, and the lower one's share. */
typedef struct {
    float upper[WIDEST], lower[WIDEST], share;
    int below; /* Which row of blocks `lower` is */
} Enlarged;

WIDE static inline void move_to(Enlarged *row, const Coarse *map, int y) {
    int below = (y + BLOCK / 2) / BLOCK;
    if (below != row->below) widen(map, below - 1, row->upper), widen(map, below, row->lower);
    row->below = below, row->share = ((y + BLOCK / 2) % BLOCK + 0.5f) / BLOCK;
}

WIDE static inline float at(const Enlarged *row, Py_ssize_t x) {
    return row->upper[x] + row->share * (row->lower[x] - row->upper[x]);
}

/* The local means of the three planes. The sampled brightness is left in `samples`. */
WIDE static void find_means(const uint8_t *window, const float *light, const float *opponents,
                            Coarse means[3], float *samples) {
    int width = means->columns * BLOCK;
    EACH(y, means->rows * BLOCK / 2)
        EACH(block, means->columns) {
            float sums[3] = {0};
            UNROLLED(x, BLOCK / 2) {
                const uint8_t *pixel = window + 3 * (sampled(y) * width + block * BLOCK + sampled(x));
                float blue = light[pixel[0]], green = light[pixel[1]], red = light[pixel[2]];
                sums[0] += blue, sums[1] += green, sums[2] += red;
                *samples++ = opponents[0] * blue + opponents[1] * green + opponents[2] * red;
            }
            UNROLLED(plane, 3)
                UNROLLED(colour, 3)
                    means[plane].at[2 * y / BLOCK][block] += opponents[3 * plane + colour] * sums[colour];
        }
    EACH(plane, 3) blur(&means[plane]);
}

WIDE static void find_gain(const Coarse *brightness, const float *samples, float noise_floor, Coarse *gain) {
    Enlarged mean = {.below = -1};
    EACH(y, gain->rows * BLOCK / 2) {
        move_to(&mean, brightness, sampled(y));
        EACH(block, gain->columns) {
            float sum = 0;
            UNROLLED(x, BLOCK / 2) sum += fabsf(*samples++ - at(&mean, block * BLOCK + sampled(x)));
            gain->at[2 * y / BLOCK][block] += sum;
        }
    }
    blur(gain);
    EACH(y, gain->rows)
        EACH(x, gain->columns) gain->at[y][x] = 0.5f / (gain->at[y][x] + noise_floor);
}

WIDE static void write_planes(const uint8_t *window, int height, int width, const float *light,
                              const float *opponents, float noise_floor, float *restrict planes) {
    Coarse means[3], gain = {height / BLOCK, width / BLOCK, {{0}}};
    Enlarged factor = {.below = -1}, mean[3] = {factor, factor, factor};
    float bgr[3][WIDEST], mix[9];
    means[0] = means[1] = means[2] = gain;
    find_means(window, light, memcpy(mix, opponents, sizeof(mix)), means, planes);
    find_gain(means, planes, noise_floor, &gain);
    EACH(y, height) {
        const uint8_t *pixels = window + 3 * width * y;
        _Pragma("GCC unroll 4") EACH(x, width) UNROLLED(colour, 3) bgr[colour][x] =
            light[pixels[3 * x + colour]];
        move_to(&factor, &gain, y);
        EACH(plane, 3) move_to(&mean[plane], &means[plane], y);
        EACH(x, width)
            UNROLLED(plane, 3) {
                const float *part = mix + 3 * plane;
                float value = part[0] * bgr[0][x] + part[1] * bgr[1][x] + part[2] * bgr[2][x];
                planes[(plane * height + y) * width + x] = (value - at(&mean[plane], x)) * at(&factor, x);
            }
    }
}

static int is_whole_blocks(Py_ssize_t side) { return side > 0 && side <= WIDEST && side % BLOCK == 0; }

static Py_ssize_t run(const Call *call) {
    if (!is_whole_blocks(SIZE('h')) || !is_whole_blocks(SIZE('w'))) return MISFIT;
    write_planes(ARRAY(0), SIZE('h'), SIZE('w'), ARRAY(1), ARRAY(2), NUMBER(3), ARRAY(4));
    return DONE;
}

/* (window, light, opponents, noise floor, planes) */
const Loop normalise = {"normalise", "B(h,w,3) f(256) f(3,3) number >f(3,h,w)", run, NEEDS_WIDE};
