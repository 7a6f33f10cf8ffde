/* The twin of estimation.jpda._mix, which changes the state in place. */
#include "loops.h"

/* A state of n numbers, with t targets, e events and m measurements. */
typedef struct {
    Py_ssize_t n, t, e, m;
    double *mean, *covariance;
    Py_ssize_t *rows, *events;                 /* (t), (e, t) */
    double *values, *noise, *weights;          /* (m), (m), (e) */
    double *inverses, *pulls, *cross, *spread; /* (e + 1, t, t), (e + 1, t), (t, n), (t, n) */
} Mixture;

/* The inverse of an event's innovation covariance, with zeros for its misses, by Gauss-Jordan elimination,
 * and that times the innovation. Gives the log likelihood, or NaN if the covariance is not positive definite.
 */
static double condition(const Mixture *mix, const Py_ssize_t *taken, double *inverse, double *pull) {
    Py_ssize_t t = mix->t;
    double twice_log = 0;
    EACH(i, t)
        EACH(j, t) {
            if (taken[i] < 0 || taken[j] < 0) continue;
            inverse[i * t + j] += mix->covariance[mix->rows[i] * mix->n + mix->rows[j]];
            inverse[i * t + i] += taken[i] == taken[j] ? mix->noise[taken[i]] : 0;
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
    double *innovation = mix->spread;
    EACH(i, t) innovation[i] = taken[i] < 0 ? 0 : mix->values[taken[i]] - mix->mean[mix->rows[i]];
    EACH(i, t)
        EACH(j, t) pull[i] += inverse[i * t + j] * innovation[j];
    EACH(i, t) twice_log -= pull[i] * innovation[i];
    return twice_log / 2;
}

/* Turns the weights from priors into probabilities. Gives 0, with the state unchanged, if it cannot. */
static int run(const Mixture *mix) {
    Py_ssize_t n = mix->n, t = mix->t, e = mix->e;
    double *weights = mix->weights, *change = mix->inverses + e * t * t, *pull = mix->pulls + e * t;
    double best = -INFINITY, total = 0;
    EACH(k, e) {
        weights[k] = log(weights[k]) +
                     condition(mix, mix->events + k * t, mix->inverses + k * t * t, mix->pulls + k * t);
        best = fmax(best, weights[k]);
    }
    EACH(k, e) weights[k] = exp(weights[k] - best);
    EACH(k, e) total += weights[k];
    if (!(total > 0)) return 0;
    EACH(k, e) weights[k] /= total;
    EACH(k, e)
        EACH(i, t) pull[i] += weights[k] * mix->pulls[k * t + i];
    EACH(k, e)
        EACH(i, t)
            EACH(j, t) {
                double apart = (mix->pulls[k * t + i] - pull[i]) * (mix->pulls[k * t + j] - pull[j]);
                change[i * t + j] += weights[k] * (apart - mix->inverses[(k * t + i) * t + j]);
            }

    double *restrict cross = mix->cross, *restrict spread = mix->spread,
                     *restrict covariance = mix->covariance;
    EACH(i, t)
        EACH(a, n) cross[i * n + a] = covariance[mix->rows[i] * n + a];
    memset(spread, 0, t * n * sizeof(double));
    EACH(i, t)
        EACH(j, t)
            EACH(a, n) spread[i * n + a] += change[i * t + j] * cross[j * n + a];
    EACH(i, t)
        EACH(a, n) mix->mean[a] += pull[i] * cross[i * n + a];
    EACH(a, n)
        EACH(i, t)
            EACH(b, n) covariance[a * n + b] += cross[i * n + a] * spread[i * n + b];
    return 1;
}

/* These copy a list or tuple of a known length, or set an exception and give 0. */
static PyObject **items_of(PyObject *sequence, Py_ssize_t count) {
    int fits =
        (PyList_Check(sequence) || PyTuple_Check(sequence)) && PySequence_Fast_GET_SIZE(sequence) == count;
    return fits ? PySequence_Fast_ITEMS(sequence) : (PyObject **)misfit();
}

static int read_numbers(PyObject *sequence, Py_ssize_t count, double *numbers) {
    PyObject **items = items_of(sequence, count);
    EACH(i, items ? count : 0) numbers[i] = PyFloat_AsDouble(items[i]);
    return !PyErr_Occurred();
}

static int read_indices(PyObject *sequence, Py_ssize_t count, Py_ssize_t first, Py_ssize_t end,
                        Py_ssize_t *indices) {
    PyObject **items = items_of(sequence, count);
    EACH(i, items ? count : 0) {
        indices[i] = PyLong_AsSsize_t(items[i]);
        if (indices[i] < first || indices[i] >= end) misfit();
    }
    return !PyErr_Occurred();
}

static PyObject *read_and_run(Mixture mix, PyObject *rows, PyObject *events, PyObject *priors,
                              PyObject *values, PyObject *noise) {
    Py_ssize_t n = mix.n, t = mix.t, e = mix.e, m = mix.m;
    mix.events = mix.rows + t;
    mix.noise = mix.values + m;
    mix.weights = mix.noise + m;
    mix.inverses = mix.weights + e;
    mix.pulls = mix.inverses + (e + 1) * t * t;
    mix.cross = mix.pulls + (e + 1) * t;
    mix.spread = mix.cross + t * n;
    if (!read_indices(rows, t, 0, n, mix.rows)) return NULL;
    EACH(k, e)
        if (!read_indices(PyList_GET_ITEM(events, k), t, -1, m, mix.events + k * t)) return NULL;
    if (!(read_numbers(priors, e, mix.weights) && read_numbers(values, m, mix.values) &&
          read_numbers(noise, m, mix.noise)))
        return NULL;
    if (!run(&mix)) return PyList_New(0);
    PyObject *probabilities = PyList_New(e);
    for (Py_ssize_t k = 0; probabilities && k < e; k++) {
        PyObject *probability = PyFloat_FromDouble(mix.weights[k]);
        if (probability)
            PyList_SET_ITEM(probabilities, k, probability);
        else
            Py_CLEAR(probabilities);
    }
    return probabilities;
}

/* (mean, covariance, rows, events, priors, values, noise) -> probabilities, or none if `run` fails */
PyObject *mix_events(PyObject *Py_UNUSED(module), PyObject *arguments) {
    Py_buffer mean, covariance;
    PyObject *rows, *events, *priors, *values, *noise, *result;
    if (!PyArg_ParseTuple(arguments, "O&O&O!O!OO!O", as_writable_doubles, &mean, as_writable_doubles,
                          &covariance, &PyList_Type, &rows, &PyList_Type, &events, &priors, &PyList_Type,
                          &values, &noise))
        return NULL;
    Py_ssize_t n = mean.len / mean.itemsize, t = PyList_GET_SIZE(rows);
    Py_ssize_t e = PyList_GET_SIZE(events), m = PyList_GET_SIZE(values);
    Mixture mix = {n,
                   t,
                   e,
                   m,
                   mean.buf,
                   covariance.buf,
                   .rows = PyMem_Calloc((e + 1) * t, sizeof(Py_ssize_t)),
                   .values = PyMem_Calloc(2 * m + e + (e + 1) * t * (t + 1) + 2 * t * n, sizeof(double))};
    if (covariance.len != mean.len * n)
        result = misfit();
    else if (!mix.rows || !mix.values)
        result = PyErr_NoMemory();
    else
        result = read_and_run(mix, rows, events, priors, values, noise);
    PyMem_Free(mix.rows);
    PyMem_Free(mix.values);
    PyBuffer_Release(&mean);
    PyBuffer_Release(&covariance);
    return result;
}
