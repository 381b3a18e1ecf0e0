/* The synthetic phase's work on every pair at every epoch. synthetic.py has the method. */
#include "kernel.h"
#include "repair/linear.h"

#define LEVEL_S 60.0
#define MIN_LEVEL_SAMPLES 5

/* These are the rows of arrays that synthetic.py makes, with one for each pair. */
typedef struct {
    int64_t target, reference; /* rows of the epoch, or -1 */
} Pair;

typedef struct {
    double pilot_reference, reference_cpm, target_cpm;
} Terms;

typedef struct {
    double arc, level, noise, count, cosine, sine, weight;
} State;

typedef struct {
    double cycles, apart_m, jump, noise, arc; /* the jump is NaN until the pair's level is known */
} Residual;

#define TAKE(type) ((type *)take_floats(call, count * sizeof(type) / sizeof(double)))

static bool present(const Pair *p, Py_ssize_t rows) { return (uint64_t)p->target < (uint64_t)rows && (uint64_t)p->reference < (uint64_t)rows; }

/* observe(pairs, terms, states, cycles, code_m, arc, threshold, steady_cycles, residuals): equation 6, or 6' where the target
 * has no code. Returns the pairs whose data signal moved by an odd half cycle from a pilot. */
KERNEL(observe) {
    Pair *pairs = (Pair *)take_ints(call, ANY_LENGTH);
    Py_ssize_t count = call->length / 2;
    Terms *terms = TAKE(Terms);
    State *states = TAKE(State);
    double *cycles = take_floats(call, ANY_LENGTH);
    Py_ssize_t rows = call->length;
    double *code_m = take_floats(call, rows);
    int64_t *arc = take_ints(call, rows);
    double threshold = take_float(call), steady_cycles = take_float(call);
    Residual *residuals = TAKE(Residual);
    if (call->failed) return NULL;
    PyObject *odd = PyList_New(0);
    for (Py_ssize_t at = 0; odd && at < count; at++) {
        const Terms *p = &terms[at];
        const State *s = &states[at];
        Residual *r = &residuals[at];
        int target = pairs[at].target, reference = pairs[at].reference;
        r->cycles = r->apart_m = r->jump = NAN;
        if (!present(&pairs[at], rows)) continue;
        r->apart_m = code_m[target] - code_m[reference];
        r->cycles = cycles[target] - cycles[reference] - (p->target_cpm + p->reference_cpm) * code_m[reference];
        r->cycles -= isnan(r->apart_m) ? 0 : p->target_cpm * r->apart_m;
        r->arc = arc[target] + arc[reference], r->noise = s->noise;
        r->jump = s->arc == r->arc && s->count >= MIN_LEVEL_SAMPLES ? r->cycles - s->level : NAN;
        if (p->pilot_reference && fabs(r->jump - floor(r->jump) - 0.5) < threshold && s->noise < square(steady_cycles)) {
            PyObject *index = PyLong_FromSsize_t(at);
            if (!index || PyList_Append(odd, index)) Py_CLEAR(odd);
            Py_XDECREF(index);
        }
    }
    return odd;
}

/* learn(pairs, states, residuals, locked, sampled, span_s, window_s): follows the level and noise of pairs that are
 * `locked`, and adds those `sampled` too to their bias's sums (equation 5, on the circle). Flags are by row. */
KERNEL(learn) {
    Pair *pairs = (Pair *)take_ints(call, ANY_LENGTH);
    Py_ssize_t count = call->length / 2;
    State *states = TAKE(State);
    Residual *residuals = TAKE(Residual);
    bool *locked = take_flags(call, ANY_LENGTH);
    Py_ssize_t rows = call->length;
    bool *sampled = take_flags(call, rows);
    double span_s = take_float(call), keep = 1 - fmin(span_s / take_float(call), 0.05);
    if (call->failed) return NULL;
    for (Py_ssize_t at = 0; at < count; at++) {
        const Residual *r = &residuals[at];
        State *s = &states[at];
        int target = pairs[at].target, reference = pairs[at].reference;
        if (!present(&pairs[at], rows) || !locked[target] || !locked[reference] || !isfinite(r->apart_m + r->cycles)) continue;
        bool fresh = s->arc != r->arc;
        s->arc = r->arc, s->count = fresh ? 1 : s->count + 1;
        double gain = fmax(1 / s->count, fmin(span_s / LEVEL_S, 0.5)), jump = r->cycles - s->level;
        s->noise += ((fresh ? 0 : square(jump)) - s->noise) * gain, s->level += jump * gain;
        if (!sampled[target] || !sampled[reference]) continue;
        double angle_rad = 2 * M_PI * (r->cycles - floor(r->cycles));
        s->cosine = keep * s->cosine + cos(angle_rad), s->sine = keep * s->sine + sin(angle_rad);
        s->weight = keep * s->weight + 1;
    }
    Py_RETURN_NONE;
}

MODULE(_synthetic, EXPORT(observe), EXPORT(learn))
