/* The twin of preprocessing.network_input.normalised. It writes planes, in strips that fit the cache. */
#include "loops.h"

enum { BLOCK = 16, MOST_BLOCKS = 32, WIDEST = BLOCK * MOST_BLOCKS };

/* A value for each block of pixels. */
typedef struct {
    int rows, columns;
    float (*at)[MOST_BLOCKS];
} Coarse;

/* Of each four rows or columns, a bilinear reduction reads the middle two. */
static inline int sampled(int index) { return 2 * index + 1 - index % 2; }

/* A row of blocks, from the sums down each sampled column, which are cleared. */
WIDE static void add_up(float *columns, Coarse map, int y) {
    EACH(block, map.columns) {
        float sum = 0;
        UNROLLED(x, BLOCK / 2) sum += columns[block * BLOCK / 2 + x];
        map.at[y][block] = sum;
    }
    memset(columns, 0, WIDEST / 2 * sizeof(float));
}

static int mirrored(int index, int size) {
    return size == 1 ? 0 : index < 0 ? 1 : index == size ? size - 2 : index;
}

/* From each block's sum to the mean of it and its neighbours. */
WIDE static void blur(Coarse map) {
    float down[MOST_BLOCKS][MOST_BLOCKS];
    EACH(y, map.rows) {
        const float *above = map.at[mirrored(y - 1, map.rows)], *below = map.at[mirrored(y + 1, map.rows)];
        EACH(x, map.columns) down[y][x] = (above[x] + map.at[y][x] + below[x]) / (9 * BLOCK * BLOCK / 4);
    }
    EACH(x, map.columns) {
        int left = mirrored(x - 1, map.columns), right = mirrored(x + 1, map.columns);
        EACH(y, map.rows) map.at[y][x] = down[y][left] + down[y][x] + down[y][right];
    }
}

/* One row of blocks, enlarged across. */
WIDE static void widen(Coarse map, int y, float *restrict row) {
    const float *values = map.at[Py_MIN(Py_MAX(y, 0), map.rows - 1)];
    int last = map.columns - 1;
    EACH(x, BLOCK / 2) row[x] = values[0], row[last * BLOCK + BLOCK / 2 + x] = values[last];
    EACH(x, last) {
        float *between = row + x * BLOCK + BLOCK / 2, step = (values[x + 1] - values[x]) / BLOCK;
        for (int pixel = 0; pixel < BLOCK; pixel++) between[pixel] = values[x] + (pixel + 0.5f) * step;
    }
}

/* One row of a bilinear enlargement: the widened row of blocks above, the way to the next, and its share. */
typedef struct {
    float upper[WIDEST], rise[WIDEST], share;
    int below; /* Which row of blocks is the next */
} Enlarged;

WIDE static inline void move_to(Enlarged *row, Coarse map, int y, int only_sampled) {
    int below = (y + BLOCK / 2) / BLOCK;
    if (below != row->below) {
        widen(map, below - 1, row->upper), widen(map, below, row->rise);
        EACH(x, map.columns * BLOCK) row->rise[x] -= row->upper[x];
        if (only_sampled)
            EACH(x, map.columns * BLOCK / 2)
                row->upper[x] = row->upper[sampled(x)], row->rise[x] = row->rise[sampled(x)];
    }
    row->below = below, row->share = ((y + BLOCK / 2) % BLOCK + 0.5f) / BLOCK;
}

WIDE static inline float at(const Enlarged *row, Py_ssize_t x) {
    return row->upper[x] + row->share * row->rise[x];
}

/* A row's blue, green and red light. Without `volatile`, compilers pack vectors, which is slower. */
WIDE static inline void look_up(const uint8_t *pixels, int width, const float *light, int only_sampled,
                                volatile float bgr[3][WIDEST]) {
    int count = only_sampled ? BLOCK / 2 : BLOCK;
    EACH(block, width / BLOCK)
        _Pragma("GCC unroll 16") EACH(x, count) {
            const uint8_t *pixel = pixels + 3 * (block * BLOCK + (only_sampled ? sampled(x) : x));
            UNROLLED(colour, 3) bgr[colour][block * count + x] = light[pixel[colour]];
        }
}

WIDE static inline float mixed(const float parts[3], float bgr[3][WIDEST], Py_ssize_t x) {
    return parts[0] * bgr[0][x] + parts[1] * bgr[1][x] + parts[2] * bgr[2][x];
}

/* The local means of the three planes. The sampled brightness is left in `samples`. */
WIDE static void find_means(const uint8_t *window, const float *light, const float *opponents,
                            const Coarse means[3], float *restrict samples) {
    int width = means->columns * BLOCK;
    float bgr[3][WIDEST], sums[3][WIDEST / 2] = {{0}}, mix[3][3];
    memcpy(mix, opponents, sizeof(mix));
    EACH(y, means->rows * BLOCK / 2) {
        look_up(window + 3 * width * sampled(y), width, light, 1, bgr);
        EACH(x, width / 2) {
            UNROLLED(plane, 3) sums[plane][x] += mixed(mix[plane], bgr, x);
            *samples++ = mixed(mix[0], bgr, x);
        }
        if ((y + 1) % (BLOCK / 2) == 0)
            EACH(plane, 3) add_up(sums[plane], means[plane], 2 * y / BLOCK);
    }
    EACH(plane, 3) blur(means[plane]);
}

WIDE static void find_gain(Coarse brightness, const float *samples, float noise_floor, Coarse gain) {
    Enlarged mean = {.below = -1};
    float sums[WIDEST / 2] = {0};
    EACH(y, gain.rows * BLOCK / 2) {
        move_to(&mean, brightness, sampled(y), 1);
        EACH(x, gain.columns * BLOCK / 2) sums[x] += fabsf(*samples++ - at(&mean, x));
        if ((y + 1) % (BLOCK / 2) == 0) add_up(sums, gain, 2 * y / BLOCK);
    }
    blur(gain);
    EACH(y, gain.rows)
        EACH(x, gain.columns) gain.at[y][x] = 0.5f / (gain.at[y][x] + noise_floor);
}

WIDE static void write_planes(const uint8_t *window, const float *light, const float *opponents,
                              const Coarse maps[4], int top, int rows, float *restrict planes) {
    int width = maps->columns * BLOCK;
    Enlarged around[4];
    float bgr[3][WIDEST], mix[3][3];
    memcpy(mix, opponents, sizeof(mix));
    EACH(map, 4) around[map].below = -1;
    EACH(y, rows) {
        look_up(window + 3 * width * (top + y), width, light, 0, bgr);
        EACH(map, 4) move_to(&around[map], maps[map], top + y, 0);
        EACH(x, width)
            UNROLLED(plane, 3)
                planes[(plane * rows + y) * width + x] =
                    (mixed(mix[plane], bgr, x) - at(&around[plane], x)) * at(&around[3], x);
    }
}

/* The fourth argument of both loops: the three local means, and the gain. */
static int find_maps(const Call *call, Coarse maps[4]) {
    EACH(map, 4)
        maps[map] =
            (Coarse){SIZE('r'), SIZE('w') / BLOCK, (float (*)[MOST_BLOCKS])ARRAY(3) + map * SIZE('r')};
    return SIZE('h') == SIZE('r') * BLOCK && SIZE('r') <= MOST_BLOCKS && SIZE('w') > 0 &&
           SIZE('w') <= WIDEST && SIZE('w') % BLOCK == 0;
}

static Py_ssize_t run_surroundings(const Call *call) {
    Coarse maps[4];
    if (!find_maps(call, maps)) return MISFIT;
    float *samples = PyMem_New(float, SIZE('h') * SIZE('w') / 4);
    if (!samples) return NO_MEMORY;
    find_means(ARRAY(0), ARRAY(1), ARRAY(2), maps, samples);
    find_gain(maps[0], samples, NUMBER(4), maps[3]);
    PyMem_Free(samples);
    return DONE;
}

static Py_ssize_t run_normalise(const Call *call) {
    Coarse maps[4];
    if (!find_maps(call, maps) || !(NUMBER(4) >= 0 && NUMBER(4) + SIZE('s') <= SIZE('h'))) return MISFIT;
    write_planes(ARRAY(0), ARRAY(1), ARRAY(2), maps, NUMBER(4), SIZE('s'), ARRAY(5));
    return DONE;
}

/* (window, light, opponents, surroundings, noise floor) */
const Loop surroundings = {"surroundings", "B(h,w,3) f(256) f(3,3) >f(4,r,32) number", run_surroundings,
                           NEEDS_WIDE};
/* (window, light, opponents, surroundings, the strip's first row, its planes) */
const Loop normalise = {"normalise", "B(h,w,3) f(256) f(3,3) f(4,r,32) number >f(3,s,w)", run_normalise,
                        NEEDS_WIDE};
