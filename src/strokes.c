/* The twin of preprocessing.strokes.find_strokes. */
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
    PAINT
};
enum { QUANTITIES = 16, COLUMNS = 15 };

typedef struct {
    float min_log_odds, max_offset, max_divergence;
    int tile_columns;
    double tile_growth, window_rows, direction_weight;
} Rules;

typedef struct {
    int row, column;
} Cell;

static float at(Map maps, int output, Cell cell) { return *place(maps, cell.row, cell.column, output); }

static double chance(Map maps, int output, Cell cell) {
    return 1 / (1 + exp(-fmax(at(maps, output, cell), -12)));
}

static double horizon_at(Map maps, Rules rules, Cell cell) {
    return cell.row - at(maps, HORIZON, cell) * rules.window_rows;
}

static int is_ridge(Map maps, Rules rules, Cell cell) {
    if (!(at(maps, MARKING, cell) > rules.min_log_odds || at(maps, EDGE, cell) > rules.min_log_odds))
        return 0;
    int row = cell.row, column = cell.column;
    int aside = column > 0 && column < maps.columns - 1, below = row > 0 && row < maps.rows - 1;
    float divergence =
        (at(maps, RIGHT, (Cell){row, column + aside}) - at(maps, RIGHT, (Cell){row, column - aside})) / 2 +
        (at(maps, DOWN, (Cell){row + below, column}) - at(maps, DOWN, (Cell){row - below, column})) / 2;
    return fabsf(at(maps, RIGHT, cell)) < rules.max_offset &&
           fabsf(at(maps, DOWN, cell)) < rules.max_offset && divergence < rules.max_divergence;
}

static int has_seam_above(int row, double horizon, Rules rules) {
    double upper = floor(log(fmax(row - 1 - horizon, 0.5)) / log(rules.tile_growth));
    return row < horizon + 1 || floor(log(fmax(row - horizon, 0.5)) / log(rules.tile_growth)) > upper;
}

static void add_cell(Map maps, Rules rules, Cell cell, double *sums) {
    double x = cell.column + (double)at(maps, RIGHT, cell);
    double y = cell.row + (double)at(maps, DOWN, cell);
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

static void write_stroke(const double *means, double direction_weight, double *stroke) {
    double x = means[0], y = means[1], cos = means[2] - x * x + y * y, sin = means[3] - 2 * x * y;
    double angle = atan2(sin + direction_weight * means[5], cos + direction_weight * means[4]) / 2;
    double spread = hypot(cos, sin), sigma = sqrt(2) * exp(fmin(fmax(means[6], -3), 1));
    double shape[] = {
        x, y, angle, sqrt(12 * spread + 1), sigma, 0.5 * sigma / sqrt(spread + direction_weight)};
    memcpy(stroke, shape, sizeof(shape));
    memcpy(stroke + 6, means + 7, (COLUMNS - 6) * sizeof(double));
}

/* `waiting` is zero, and is followed by a column. `queue` and `strokes` have room for every cell. Gives their
 * count. */
static int find_ridges(Map maps, Rules rules, int *waiting, Cell *queue, double *strokes) {
    int *band = waiting + maps.rows * maps.columns, count = 0;
    double horizon = 0;
    EACH(row, maps.rows)
        EACH(column, maps.columns) {
            if (!is_ridge(maps, rules, (Cell){row, column})) continue;
            count += waiting[row * maps.columns + column] = 1;
            horizon += horizon_at(maps, rules, (Cell){row, column});
        }
    horizon /= count ? count : 1;
    for (int row = 1; row < maps.rows; row++) band[row] = band[row - 1] + has_seam_above(row, horizon, rules);

    count = 0;
    EACH(first, maps.rows * maps.columns) {
        if (!waiting[first]) continue;
        double sums[QUANTITIES] = {0};
        queue[0] = (Cell){first / maps.columns, first % maps.columns};
        int found = 1, own_band = band[queue[0].row], own_tile = queue[0].column / rules.tile_columns;
        waiting[first] = 0;
        for (int next = 0; next < found; next++) {
            add_cell(maps, rules, queue[next], sums);
            for (int near = 0; near < 9; near++) {
                int row = queue[next].row + near / 3 - 1, column = queue[next].column + near % 3 - 1;
                int cell = row * maps.columns + column;
                if (row < 0 || row == maps.rows || column < 0 || column == maps.columns || !waiting[cell])
                    continue;
                if (band[row] == own_band && column / rules.tile_columns == own_tile) {
                    queue[found++] = (Cell){row, column};
                    waiting[cell] = 0;
                }
            }
        }
        for (int index = 0; index < QUANTITIES; index++) sums[index] /= found;
        write_stroke(sums, rules.direction_weight, strokes + COLUMNS * count++);
    }
    return count;
}

static Py_ssize_t run(const Call *call) {
    Rules rules = {NUMBER(1), NUMBER(2), NUMBER(3), NUMBER(4), NUMBER(5), NUMBER(6), NUMBER(7)};
    Py_ssize_t cells = SIZE('r') * SIZE('c');
    if (cells != SIZE('n') || cells > INT_MAX / QUANTITIES || rules.tile_columns < 1) return MISFIT;
    int *waiting = PyMem_Calloc(cells + SIZE('r'), sizeof(int));
    Cell *queue = PyMem_New(Cell, cells);
    int count =
        waiting && queue ? find_ridges(map_of(call->arrays), rules, waiting, queue, ARRAY(8)) : NO_MEMORY;
    PyMem_Free(waiting);
    PyMem_Free(queue);
    return count;
}

/* (maps, the seven rules, strokes) -> count */
const Loop find_strokes = {"find_strokes",
                           "~f(r,c,15) number number number number number number number >d(n,15)", run};
