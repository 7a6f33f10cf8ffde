/* The twin of preprocessing.network_input.normalised, which writes planes. */
#include "loops.h"

enum { BLOCK = 16, MOST_BLOCKS = 32, WIDEST = BLOCK * MOST_BLOCKS };

/* A value for each block of pixels. */
typedef struct {
    int rows, columns;
    float at[MOST_BLOCKS][MOST_BLOCKS];
} Coarse;

/* Of each four rows or columns, a bilinear reduction reads the middle two. */
static int is_sampled(int index) { return (index + 1) & 2; }

static int mirrored(int index, int size) {
    return size == 1 ? 0 : index < 0 ? 1 : index == size ? size - 2 : index;
}

static void add_row(Coarse *sums, int y, const float *row) {
    for (int x = 0; x < sums->columns * BLOCK; x += 4)
        sums->at[y / BLOCK][x / BLOCK] += row[x + 1] + row[x + 2];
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

/* One row of the bilinear enlargement. */
static void enlarge(const Coarse *map, int y, float *restrict row) {
    float place = fminf(fmaxf((y + 0.5f) / BLOCK - 0.5f, 0), map->rows - 1);
    float values[MOST_BLOCKS] = {0};
    int upper = (int)place, lower = upper + (upper + 1 < map->rows), last = map->columns - 1;
    for (int x = 0; x <= last; x++)
        values[x] = map->at[upper][x] + (place - upper) * (map->at[lower][x] - map->at[upper][x]);
    for (int x = 0; x < BLOCK / 2; x++) {
        row[x] = values[0];
        row[last * BLOCK + BLOCK / 2 + x] = values[last];
    }
    for (int x = 0; x < last; x++) {
        float *between = row + x * BLOCK + BLOCK / 2, first = values[x],
              step = (values[x + 1] - first) / BLOCK;
        for (int pixel = 0; pixel < BLOCK; pixel++) between[pixel] = first + (pixel + 0.5f) * step;
    }
}

static void run(const uint8_t *window, int height, int width, const float *light, const float *opponents,
                float noise_floor, float *planes) {
    Coarse means[3], gain = {height / BLOCK, width / BLOCK, {{0}}};
    float bgr[3][WIDEST], mean[WIDEST], factor[WIDEST];
    means[0] = means[1] = means[2] = gain;
    for (int y = 0; y < height; y++) {
        for (int x = 0; x < width; x++, window += 3) {
            bgr[0][x] = light[window[0]];
            bgr[1][x] = light[window[1]];
            bgr[2][x] = light[window[2]];
        }
        for (int plane = 0; plane < 3; plane++) {
            float *row = planes + (plane * height + y) * width;
            float blue = opponents[3 * plane], green = opponents[3 * plane + 1],
                  red = opponents[3 * plane + 2];
            for (int x = 0; x < width; x++) row[x] = blue * bgr[0][x] + green * bgr[1][x] + red * bgr[2][x];
            if (is_sampled(y)) add_row(&means[plane], y, row);
        }
    }
    for (int plane = 0; plane < 3; plane++) blur(&means[plane]);
    for (int y = 0; y < height; y++) {
        if (!is_sampled(y)) continue;
        enlarge(&means[0], y, mean);
        for (int x = 0; x < width; x++) mean[x] = fabsf(planes[y * width + x] - mean[x]);
        add_row(&gain, y, mean);
    }
    blur(&gain);
    for (int y = 0; y < gain.rows; y++)
        for (int x = 0; x < gain.columns; x++) gain.at[y][x] = 0.5f / (gain.at[y][x] + noise_floor);
    for (int y = 0; y < height; y++) {
        enlarge(&gain, y, factor);
        for (int plane = 0; plane < 3; plane++) {
            float *row = planes + (plane * height + y) * width;
            enlarge(&means[plane], y, mean);
            for (int x = 0; x < width; x++) row[x] = (row[x] - mean[x]) * factor[x];
        }
    }
}

static int is_whole_blocks(Py_ssize_t side) { return side > 0 && side <= WIDEST && side % BLOCK == 0; }

/* (window, light, opponents, noise_floor, planes) */
PyObject *normalise(PyObject *Py_UNUSED(module), PyObject *arguments) {
    Py_buffer window, light, opponents, planes;
    float noise_floor;
    if (!PyArg_ParseTuple(arguments, "O&O&O&fO&", as_bytes, &window, as_floats, &light, as_floats, &opponents,
                          &noise_floor, as_writable_floats, &planes))
        return NULL;
    int fits = window.ndim == 3 && is_whole_blocks(window.shape[0]) && is_whole_blocks(window.shape[1]) &&
               window.shape[2] == 3 && planes.len == window.len * planes.itemsize &&
               light.len == 256 * light.itemsize && opponents.len == 9 * opponents.itemsize;
    if (fits)
        run(window.buf, window.shape[0], window.shape[1], light.buf, opponents.buf, noise_floor, planes.buf);
    PyBuffer_Release(&window);
    PyBuffer_Release(&light);
    PyBuffer_Release(&opponents);
    PyBuffer_Release(&planes);
    return fits ? Py_NewRef(Py_None) : misfit();
}
