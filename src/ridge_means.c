/* The twin of preprocessing.strokes._ridge_means. */
#include "loops.h"

/* network_input.Output */
enum {
    MARKING,
    EDGE,
    RIGHT,
    DOWN,
    COS,
    SIN,
    LOG_SCALE,
    YELLOW,
    DASHED,
    DOUBLE,
    DOTS,
    HIDDEN,
    HORIZON,
    OFF_ROAD,
    PAINT,
    OUTPUTS
};
enum { QUANTITIES = 16 };

typedef struct {
    float min_log_odds, max_offset, max_divergence;
    int tile_columns;
    double tile_growth, window_rows;
} Rules;

typedef struct {
    const float *values;
    int rows, columns;
} Maps;

static float at(Maps maps, int output, int cell) {
    return maps.values[output * maps.rows * maps.columns + cell];
}

static double chance(Maps maps, int output, int cell) {
    return 1 / (1 + exp(-fmax(at(maps, output, cell), -12)));
}

static double horizon_at(Maps maps, Rules rules, int cell) {
    return cell / maps.columns - at(maps, HORIZON, cell) * rules.window_rows;
}

static int is_ridge(Maps maps, Rules rules, int cell) {
    if (!(at(maps, MARKING, cell) > rules.min_log_odds || at(maps, EDGE, cell) > rules.min_log_odds))
        return 0;
    int row = cell / maps.columns, column = cell % maps.columns;
    int aside = column > 0 && column < maps.columns - 1,
        below = (row > 0 && row < maps.rows - 1) * maps.columns;
    float divergence = (at(maps, RIGHT, cell + aside) - at(maps, RIGHT, cell - aside)) / 2 +
                       (at(maps, DOWN, cell + below) - at(maps, DOWN, cell - below)) / 2;
    return fabsf(at(maps, RIGHT, cell)) < rules.max_offset &&
           fabsf(at(maps, DOWN, cell)) < rules.max_offset && divergence < rules.max_divergence;
}

static int has_seam_above(int row, double horizon, Rules rules) {
    double upper = floor(log(fmax(row - 1 - horizon, 0.5)) / log(rules.tile_growth));
    return row < horizon + 1 || floor(log(fmax(row - horizon, 0.5)) / log(rules.tile_growth)) > upper;
}

static void add_cell(Maps maps, Rules rules, int cell, double *sums) {
    double x = cell % maps.columns + (double)at(maps, RIGHT, cell);
    double y = cell / maps.columns + (double)at(maps, DOWN, cell);
    double edge = chance(maps, EDGE, cell);
    double either = chance(maps, MARKING, cell) + edge;
    double boundary = fmin(either, 0.995);
    double quantities[QUANTITIES] = {
        x,
        y,
        x * x - y * y,
        2 * x * y,
        at(maps, COS, cell),
        at(maps, SIN, cell),
        at(maps, LOG_SCALE, cell),
        horizon_at(maps, rules, cell),
        log(boundary / (1 - boundary)),
        edge / either,
        chance(maps, YELLOW, cell),
        chance(maps, DASHED, cell),
        chance(maps, DOUBLE, cell),
        chance(maps, DOTS, cell),
        chance(maps, HIDDEN, cell),
        chance(maps, PAINT, cell),
    };
    for (int index = 0; index < QUANTITIES; index++) sums[index] += quantities[index];
}

/* `work` is zero, with room for two maps and a column. `means` has a row for each cell. Gives their count. */
static int run(Maps maps, Rules rules, int *work, double *means) {
    int cells = maps.rows * maps.columns, *waiting = work, *queue = work + cells, *band = queue + cells,
        count = 0;
    double horizon = 0;
    for (int cell = 0; cell < cells; cell++) {
        waiting[cell] = is_ridge(maps, rules, cell);
        count += waiting[cell];
        if (waiting[cell]) horizon += horizon_at(maps, rules, cell);
    }
    horizon /= count ? count : 1;
    for (int row = 1; row < maps.rows; row++) band[row] = band[row - 1] + has_seam_above(row, horizon, rules);

    count = 0;
    for (int first = 0; first < cells; first++) {
        if (!waiting[first]) continue;
        double *sums = memset(means + QUANTITIES * count++, 0, QUANTITIES * sizeof(double));
        int found = 1, own_band = band[first / maps.columns],
            own_tile = first % maps.columns / rules.tile_columns;
        queue[0] = first;
        waiting[first] = 0;
        for (int next = 0; next < found; next++) {
            add_cell(maps, rules, queue[next], sums);
            for (int near = 0; near < 9; near++) {
                int row = queue[next] / maps.columns + near / 3 - 1;
                int column = queue[next] % maps.columns + near % 3 - 1;
                int cell = row * maps.columns + column;
                if (row < 0 || row == maps.rows || column < 0 || column == maps.columns || !waiting[cell])
                    continue;
                if (band[row] == own_band && column / rules.tile_columns == own_tile) {
                    queue[found++] = cell;
                    waiting[cell] = 0;
                }
            }
        }
        for (int index = 0; index < QUANTITIES; index++) sums[index] /= found;
    }
    return count;
}

/* (maps, rules, means) -> count */
PyObject *ridge_means(PyObject *Py_UNUSED(module), PyObject *arguments) {
    Py_buffer maps, means;
    Rules rules;
    if (!PyArg_ParseTuple(arguments, "O&(fffidd)O&", as_floats, &maps, &rules.min_log_odds, &rules.max_offset,
                          &rules.max_divergence, &rules.tile_columns, &rules.tile_growth, &rules.window_rows,
                          as_writable_doubles, &means))
        return NULL;
    Py_ssize_t cells = maps.len / maps.itemsize / OUTPUTS;
    int fits = maps.ndim == 3 && maps.shape[0] == OUTPUTS && maps.len < INT_MAX && rules.tile_columns > 0 &&
               means.len == cells * QUANTITIES * means.itemsize;
    int *work = fits ? PyMem_Calloc(2 * cells + maps.shape[1], sizeof(int)) : NULL;
    int count = work ? run((Maps){maps.buf, maps.shape[1], maps.shape[2]}, rules, work, means.buf) : -1;
    PyMem_Free(work);
    PyBuffer_Release(&maps);
    PyBuffer_Release(&means);
    return !fits ? misfit() : count < 0 ? PyErr_NoMemory() : PyLong_FromLong(count);
}
