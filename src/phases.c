/* Between a map and its 2 x 2 phases, for preprocessing.compiled_network. */
#include "phases.h"

enum { SPLIT, JOIN, ADD };

INLINED void join_row(int add, float *restrict whole, Phases phases, Py_ssize_t channel, Py_ssize_t row) {
    const float *restrict first = phase_row(2, phases, channel, row);
    EACH(x, phases.columns)
        UNROLLED(phase, 2) {
            float value = first[phase * phases.further + x];
            whole[2 * x + phase] = add ? whole[2 * x + phase] + value : value;
        }
}

WIDE static Py_ssize_t each_row(const Call *call, int job) {
    const Py_ssize_t *bytes = call->arrays[0].strides;
    Phases phases = phases_of(call->arrays + 1);
    if (SIZE('h') != 2 * SIZE('y') || SIZE('w') != 2 * SIZE('x')) return MISFIT;
    if (!phases.values || bytes[2] != sizeof(float)) return MISFIT;
    EACH(channel, SIZE('c'))
        EACH(row, SIZE('h')) {
            float *whole = (float *)((char *)ARRAY(0) + channel * bytes[0] + row * bytes[1]);
            if (job == SPLIT) split_row(2, whole, phases, channel, row);
            if (job == JOIN) join_row(0, whole, phases, channel, row);
            if (job == ADD) join_row(1, whole, phases, channel, row);
        }
    return DONE;
}

static Py_ssize_t split(const Call *call) { return each_row(call, SPLIT); }
static Py_ssize_t join(const Call *call) { return each_row(call, NUMBER(2) ? ADD : JOIN); }

/* (map, phases) */
const Loop split_phases = {"split_phases", "~f(c,h,w) >~f(c,2,2,y,x)", split, NEEDS_WIDE};
/* (map, phases, whether to add them to the map) */
const Loop join_phases = {"join_phases", ">~f(c,h,w) ~f(c,2,2,y,x) number", join, NEEDS_WIDE};
