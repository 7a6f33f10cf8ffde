/* The twin of estimation.jpda.jpda_in_turn, which changes the state in place. */
#include "loops.h"

enum { MOST_TARGETS = 16, MISSED = -1, OPEN_BEAM = 4 };

typedef struct {
    double gate, prob_gate, prob_shared, max_events, min_share;
} Rules;

/* A likelihood, that likelihood without its Gaussian, and what each target takes. A choice has one target. */
typedef struct {
    double likelihood, prior;
    short taken[MOST_TARGETS];
} Event;

/* One scan of m measurements, for a state of n numbers with t targets. */
typedef struct {
    Py_ssize_t n, t, m;
    double *mean, *covariance;
    const Py_ssize_t *rows;
    const double *values, *noise, *detect, *ratios[MOST_TARGETS];
} Scan;

static int likelier_first(const void *left, const void *right) {
    const Event *one = left, *other = right;
    if (one->likelihood != other->likelihood) return one->likelihood > other->likelihood ? -1 : 1;
    if (one->prior != other->prior) return one->prior > other->prior ? -1 : 1;
    EACH(i, MOST_TARGETS)
        if (one->taken[i] != other->taken[i]) return other->taken[i] - one->taken[i];
    return 0;
}

static Py_ssize_t pruned(const Event *ranked, Py_ssize_t count, double min_share) {
    while (count > 1 && ranked[count - 1].likelihood < ranked[0].likelihood * min_share) count--;
    return count;
}

/* `jpda._choices`, for one target. */
static Py_ssize_t find_choices(const Scan *scan, Rules rules, Py_ssize_t target, Event *choices) {
    Py_ssize_t row = scan->rows[target], count = 1;
    double missed = 1 - scan->detect[target] * rules.prob_gate;
    choices[0] = (Event){missed, missed, {MISSED}};
    EACH(index, scan->m) {
        double spread = scan->covariance[row * scan->n + row] + scan->noise[index];
        double miss = scan->values[index] - scan->mean[row], distance = miss * miss / spread;
        double weight = scan->detect[target] * scan->ratios[target][index];
        if (distance <= rules.gate)
            choices[count++] =
                (Event){weight * exp(-0.5 * distance) / sqrt(2 * Py_MATH_PI * spread), weight, {index}};
    }
    qsort(choices, count, sizeof(Event), likelier_first);
    return count;
}

/* Writes the event in which the target of this turn makes a choice, and gives 1; or 0 if it cannot. */
static int extend(const Scan *scan, Rules rules, const int *order, int turn, Event event, Event choice,
                  Event *grown) {
    int index = choice.taken[0], owners = 0, owner = 0;
    EACH(earlier, index == MISSED ? 0 : turn)
        if (event.taken[earlier] == index) owners++, owner = order[earlier];
    if (owners > (rules.prob_shared != 0)) return 0;
    if (owners) {
        double match = fmin(scan->ratios[order[turn]][index] / scan->ratios[owner][index], 1);
        double shared = rules.prob_shared * match * sqrt(8 * Py_MATH_PI * scan->noise[index]);
        choice = (Event){choice.likelihood / choice.prior * shared, shared};
    }
    event.likelihood *= choice.likelihood, event.prior *= choice.prior, event.taken[turn] = index;
    *grown = event;
    return 1;
}

/* `jpda._likely_events`. `options` has room for m + 1 choices of each target, and `grown` for as many beams.
 */
static Py_ssize_t find_events(const Scan *scan, Rules rules, Event *options, Event *beam, Event *grown) {
    Py_ssize_t counts[MOST_TARGETS], each = scan->m + 1, size = 1;
    int order[MOST_TARGETS], contested = 0, cluster_end = 0;
    EACH(target, scan->t) {
        counts[target] = find_choices(scan, rules, target, options + target * each);
        int favourite = options[target * each].taken[0], turn = target;
        EACH(other, target) contested |= favourite != MISSED && favourite == options[other * each].taken[0];
        for (; turn && scan->mean[scan->rows[order[turn - 1]]] > scan->mean[scan->rows[target]]; turn--)
            order[turn] = order[turn - 1];
        order[turn] = target;
    }
    EACH(target, contested ? 0 : scan->t)
        counts[target] = pruned(options + target * each, counts[target], rules.min_share);
    beam[0] = (Event){1, 1};
    EACH(turn, scan->t) {
        Py_ssize_t count = 0;
        EACH(option, counts[order[turn]]) {
            Event choice = options[order[turn] * each + option];
            for (int later = cluster_end + 1; later < scan->t && choice.taken[0] != MISSED; later++)
                EACH(other, counts[order[later]])
                    if (options[order[later] * each + other].taken[0] == choice.taken[0]) cluster_end = later;
            EACH(event, size) count += extend(scan, rules, order, turn, beam[event], choice, grown + count);
        }
        qsort(grown, count, sizeof(Event), likelier_first);
        size = fmin(count, rules.max_events * (turn < cluster_end ? OPEN_BEAM : 1));
        if (turn >= cluster_end) size = pruned(grown, size, rules.min_share);
        memcpy(beam, grown, size * sizeof(Event));
    }
    EACH(event, size) {
        Event by_turn = beam[event];
        EACH(turn, scan->t) beam[event].taken[order[turn]] = by_turn.taken[turn];
    }
    return size;
}

/* The inverse of an event's innovation covariance, with zeros for its misses, by Gauss-Jordan elimination,
 * and that times the innovation. Gives the log likelihood, or NaN if the covariance is not positive definite.
 */
static double condition(const Scan *scan, const short *taken, double *inverse, double *pull) {
    Py_ssize_t t = scan->t;
    double twice_log = 0;
    EACH(i, t)
        EACH(j, t) {
            if (taken[i] < 0 || taken[j] < 0) continue;
            inverse[i * t + j] += scan->covariance[scan->rows[i] * scan->n + scan->rows[j]];
            inverse[i * t + i] += taken[i] == taken[j] ? scan->noise[taken[i]] : 0;
        }
    EACH(turn, t) {
        double *row = inverse + turn * t, pivot = row[turn];
        if (taken[turn] < 0) continue;
        if (!(pivot > 0)) return NAN;
        twice_log -= log(2 * Py_MATH_PI * pivot);
        row[turn] = 1;
        EACH(j, t) row[j] /= pivot;
        EACH(i, t) {
            double *other = inverse + i * t, factor = other[turn];
            if (i == turn) continue;
            other[turn] = 0;
            EACH(j, t) other[j] -= factor * row[j];
        }
    }
    double innovation[MOST_TARGETS];
    EACH(i, t) innovation[i] = taken[i] < 0 ? 0 : scan->values[taken[i]] - scan->mean[scan->rows[i]];
    EACH(i, t)
        EACH(j, t) pull[i] += inverse[i * t + j] * innovation[j];
    EACH(i, t) twice_log -= pull[i] * innovation[i];
    return twice_log / 2;
}

/* The state moves by `pull`, and its covariance by `change`, both times the targets' cross covariance. */
WIDE static void correct(const Scan *scan, const double *pull, const double *change, double *work) {
    Py_ssize_t n = scan->n, t = scan->t;
    double *restrict cross = work, *restrict spread = work + t * n, *restrict covariance = scan->covariance;
    EACH(i, t) memcpy(cross + i * n, covariance + scan->rows[i] * n, n * sizeof(double));
    memset(spread, 0, t * n * sizeof(double));
    EACH(i, t)
        EACH(j, t)
            EACH(a, n) spread[i * n + a] += change[i * t + j] * cross[j * n + a];
    EACH(i, t)
        EACH(a, n) scan->mean[a] += pull[i] * cross[i * n + a];
    EACH(a, n)
        for (Py_ssize_t i = 0; i < t; i += 2) { /* Two targets at a time halve the stores. */
            Py_ssize_t j = Py_MIN(i + 1, t - 1);
            double one = cross[i * n + a], other = j > i ? cross[j * n + a] : 0;
            EACH(b, n) covariance[a * n + b] += one * spread[i * n + b] + other * spread[j * n + b];
        }
}

/* `jpda._mix`, which leaves each event's probability as its likelihood. Gives 0 if it cannot. */
static int mix(const Scan *scan, Event *events, Py_ssize_t count, double *work) {
    Py_ssize_t t = scan->t, each = t * (t + 1);
    double pull[MOST_TARGETS] = {0}, change[MOST_TARGETS * MOST_TARGETS] = {0}, best = -INFINITY, total = 0;
    memset(work, 0, count * each * sizeof(double));
    EACH(k, count) {
        double *own = work + k * each;
        events[k].likelihood = log(events[k].prior) + condition(scan, events[k].taken, own + t, own);
        best = fmax(best, events[k].likelihood);
    }
    EACH(k, count) total += events[k].likelihood = exp(events[k].likelihood - best);
    if (!(total > 0)) return 0;
    EACH(k, count) events[k].likelihood /= total;
    EACH(k, count)
        EACH(i, t) pull[i] += events[k].likelihood * work[k * each + i];
    EACH(k, count) {
        const double *own = work + k * each, *inverse = own + t;
        EACH(i, t)
            EACH(j, t)
                change[i * t + j] +=
                    events[k].likelihood * ((own[i] - pull[i]) * (own[j] - pull[j]) - inverse[i * t + j]);
    }
    correct(scan, pull, change, work);
    return 1;
}

/* Gives 1, or 0 if a scan cannot be mixed. */
static int in_turn(const Call *call, Rules rules, Event *options, Event *beam, Event *grown, double *work) {
    Py_ssize_t n = SIZE('n'), t = SIZE('t'), m = SIZE('m'), *bounds = ARRAY(3);
    double *values = ARRAY(4), *noise = ARRAY(5), *ratios = ARRAY(6), *claims = ARRAY(9);
    EACH(turn, SIZE('s')) {
        Py_ssize_t first = bounds[turn];
        Scan scan = {n,
                     t,
                     bounds[turn + 1] - first,
                     ARRAY(0),
                     ARRAY(1),
                     (Py_ssize_t *)ARRAY(2) + turn * t,
                     values + first,
                     noise + first,
                     (double *)ARRAY(7) + turn * t};
        if (!scan.m) continue;
        EACH(target, t) scan.ratios[target] = ratios + target * m + first;
        Py_ssize_t count = find_events(&scan, rules, options, beam, grown);
        if (!mix(&scan, beam, count, work)) return 0;
        EACH(k, count)
            EACH(target, t)
                if (beam[k].taken[target] != MISSED)
                    claims[target * m + first + beam[k].taken[target]] += beam[k].likelihood;
    }
    return 1;
}

static Py_ssize_t run(const Call *call) {
    Rules rules = *(Rules *)ARRAY(8);
    Py_ssize_t n = SIZE('n'), t = SIZE('t'), *rows = ARRAY(2), *bounds = ARRAY(3), most = 0;
    if (SIZE('b') != SIZE('s') + 1 || !(rules.max_events >= 1)) return MISFIT;
    EACH(i, SIZE('s') * t)
        if (rows[i] < 0 || rows[i] >= n) return MISFIT;
    EACH(turn, SIZE('s')) {
        if (bounds[turn] < 0 || bounds[turn] > bounds[turn + 1] || bounds[turn + 1] > SIZE('m'))
            return MISFIT;
        most = Py_MAX(most, bounds[turn + 1] - bounds[turn]);
    }
    if (t > MOST_TARGETS || most > SHRT_MAX || rules.max_events > SHRT_MAX) return 0;
    Py_ssize_t widest = OPEN_BEAM * rules.max_events, options = t * (most + 1);
    Event *events = PyMem_New(Event, options + widest * (most + 2));
    double *work = PyMem_New(double, Py_MAX(widest * t * (t + 1), 2 * t * n));
    int done = events && work
                   ? in_turn(call, rules, events, events + options, events + options + widest, work)
                   : NO_MEMORY;
    PyMem_Free(events);
    PyMem_Free(work);
    return done;
}

/* (mean, covariance, rows, bounds, values, noise, ratios, detection, rules, claims) -> whether it could */
const Loop jpda_in_turn = {"jpda_in_turn", ">d(n) >d(n,n) i(s,t) i(b) d(m) d(m) d(t,m) d(s,t) d(5) >d(t,m)",
                           run, NEEDS_WIDE};
