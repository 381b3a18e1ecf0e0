/* The synthetic phase's work on every pair at every epoch. __init__.py says where each equation is. */
#include "kernel.h"
#include "repair/linear.h"

/* These are the rows of arrays that phase.py makes, with one for each pair. */
typedef struct {
    int64_t target; /* a row of the epoch, or -1 */
    int64_t reference;
} Pair;

typedef struct {
    double pilot_reference; /* 1 if the reference is a pilot and the target isn't */
    double reference_cpm;   /* equation 3's cycles for each metre of the reference's code */
    double target_cpm;      /* and of the target's */
} Terms;

typedef struct {
    double arc;           /* the sum of the two arcs' numbers, which changes when either does */
    double level_cycles;  /* the residual's running mean on those arcs */
    double noise_cycles2; /* and its variance */
    double count;         /* of samples in the level */
    double cosine;        /* fading sums of the bias's unit vectors */
    double sine;
    double weight;
} State;

typedef struct {
    double cycles;      /* the target's phase less the synthetic one */
    double apart_m;     /* the target's code less the reference's */
    double jump_cycles; /* from the pair's level; NaN until that is known */
    double noise_cycles2;
    double arc;
} Residual;

/* Whether both signals are among the epoch's `rows`. */
static bool present(const Pair *pair, Py_ssize_t rows) {
    return (uint64_t)pair->target < (uint64_t)rows && (uint64_t)pair->reference < (uint64_t)rows;
}

/* The target's phase less equation 3's, from the difference of the two phases and of the two codes.
 * That is D + B: equation 6, or 6' where the target has no code. */
static double residual_cycles(const Terms *terms, double apart_cycles, double reference_m, double apart_m) {
    double cycles = apart_cycles - (terms->target_cpm + terms->reference_cpm) * reference_m;
    return isnan(apart_m) ? cycles : cycles - terms->target_cpm * apart_m;
}

/* observe(pairs, terms, states, cycles, code_m, arc, threshold_cycles, steady_cycles, min_level_samples, residuals):
 * fills `residuals`. Returns the pairs whose data signal moved by an odd half cycle from a pilot, to within
 * `threshold_cycles`, and whose noise is under `steady_cycles`. */
KERNEL(observe) {
    const Pair *pairs = (Pair *)take_ints(call, ANY_LENGTH);
    Py_ssize_t count = call->length / WIDTH_OF(Pair);
    const Terms *terms = (Terms *)take_floats(call, count * WIDTH_OF(Terms));
    const State *states = (State *)take_floats(call, count * WIDTH_OF(State));
    const double *cycles = take_floats(call, ANY_LENGTH);
    Py_ssize_t rows = call->length;
    const double *code_m = take_floats(call, rows);
    const int64_t *arc = take_ints(call, rows);
    double threshold_cycles = take_float(call);
    double steady_cycles = take_float(call);
    int64_t min_level_samples = take_int(call);
    Residual *residuals = (Residual *)take_floats(call, count * WIDTH_OF(Residual));
    if (call->failed) {
        return NULL;
    }

    PyObject *odd = PyList_New(0);
    for (Py_ssize_t at = 0; odd && at < count; at++) {
        const State *state = &states[at];
        Residual *residual = &residuals[at];
        if (!present(&pairs[at], rows)) {
            residual->cycles = NAN;
            residual->apart_m = NAN;
            residual->jump_cycles = NAN;
            continue;
        }
        int target = pairs[at].target;
        int reference = pairs[at].reference;
        double apart_cycles = cycles[target] - cycles[reference];
        residual->apart_m = code_m[target] - code_m[reference];
        residual->cycles = residual_cycles(&terms[at], apart_cycles, code_m[reference], residual->apart_m);
        residual->arc = arc[target] + arc[reference];
        residual->noise_cycles2 = state->noise_cycles2;
        bool level_known = state->arc == residual->arc && state->count >= min_level_samples;
        double jump_cycles = level_known ? residual->cycles - state->level_cycles : NAN;
        residual->jump_cycles = jump_cycles;

        bool trusted = terms[at].pilot_reference && state->noise_cycles2 < square(steady_cycles);
        if (trusted && fabs(jump_cycles - floor(jump_cycles) - 0.5) < threshold_cycles) {
            PyObject *index = PyLong_FromSsize_t(at);
            if (!index || PyList_Append(odd, index)) {
                Py_CLEAR(odd);
            }
            Py_XDECREF(index);
        }
    }
    return odd;
}

/* A plain mean and variance of the residual on these arcs, until a sample's share falls to `min_gain`. */
static void follow_level(State *state, const Residual *residual, double min_gain) {
    bool fresh = state->arc != residual->arc;
    state->arc = residual->arc;
    state->count = fresh ? 1 : state->count + 1;
    double gain = fmax(1 / state->count, min_gain);
    double jump_cycles = residual->cycles - state->level_cycles;
    state->noise_cycles2 += ((fresh ? 0 : square(jump_cycles)) - state->noise_cycles2) * gain;
    state->level_cycles += jump_cycles * gain;
}

/* Equation 5, averaged on the circle: adds a residual's fraction to the share `keep` of the sums. */
static void sample_bias(State *state, double cycles, double keep) {
    double angle_rad = 2 * M_PI * (cycles - floor(cycles));
    state->cosine = keep * state->cosine + cos(angle_rad);
    state->sine = keep * state->sine + sin(angle_rad);
    state->weight = keep * state->weight + 1;
}

/* learn(pairs, states, residuals, locked, sampled, min_gain, keep): follows the level of pairs that are `locked`,
 * and samples the bias of those that are `sampled` too. Flags are by row of the epoch. */
KERNEL(learn) {
    const Pair *pairs = (Pair *)take_ints(call, ANY_LENGTH);
    Py_ssize_t count = call->length / WIDTH_OF(Pair);
    State *states = (State *)take_floats(call, count * WIDTH_OF(State));
    const Residual *residuals = (Residual *)take_floats(call, count * WIDTH_OF(Residual));
    const bool *locked = take_flags(call, ANY_LENGTH);
    Py_ssize_t rows = call->length;
    const bool *sampled = take_flags(call, rows);
    double min_gain = take_float(call);
    double keep = take_float(call);
    if (call->failed) {
        return NULL;
    }

    for (Py_ssize_t at = 0; at < count; at++) {
        const Pair *pair = &pairs[at];
        const Residual *residual = &residuals[at];
        bool both_locked = present(pair, rows) && locked[pair->target] && locked[pair->reference];
        if (!both_locked || !isfinite(residual->apart_m + residual->cycles)) {
            continue;
        }
        follow_level(&states[at], residual, min_gain);
        if (sampled[pair->target] && sampled[pair->reference]) {
            sample_bias(&states[at], residual->cycles, keep);
        }
    }
    Py_RETURN_NONE;
}

/* medoid(cycles): the place of the first angle that is nearest to all the others, round the circle. */
KERNEL(medoid) {
    const double *cycles = take_floats(call, 1);
    if (call->failed) {
        return NULL;
    }
    Py_ssize_t best = 0;
    double least = INFINITY;
    for (Py_ssize_t i = 0; i < call->length; i++) {
        double sum = 0;
        for (Py_ssize_t j = 0; j < call->length; j++) {
            double turned = cycles[i] - cycles[j] + 0.5;
            sum += fabs(turned - floor(turned) - 0.5);
        }
        if (sum < least) {
            least = sum;
            best = i;
        }
    }
    return PyLong_FromSsize_t(best);
}

static const ExportedInt LAYOUT[] = {
    EXPORT_FIELD(PAIR_TARGET, Pair, target),
    EXPORT_FIELD(PAIR_REFERENCE, Pair, reference),
    EXPORT_WIDTH(PAIR_COLUMNS, Pair),
    EXPORT_FIELD(TERMS_PILOT_REFERENCE, Terms, pilot_reference),
    EXPORT_FIELD(TERMS_REFERENCE_CPM, Terms, reference_cpm),
    EXPORT_FIELD(TERMS_TARGET_CPM, Terms, target_cpm),
    EXPORT_WIDTH(TERMS_COLUMNS, Terms),
    EXPORT_FIELD(STATE_COSINE, State, cosine),
    EXPORT_FIELD(STATE_SINE, State, sine),
    EXPORT_FIELD(STATE_WEIGHT, State, weight),
    EXPORT_WIDTH(STATE_COLUMNS, State),
    EXPORT_FIELD(RESIDUAL_CYCLES, Residual, cycles),
    EXPORT_FIELD(RESIDUAL_APART_M, Residual, apart_m),
    EXPORT_FIELD(RESIDUAL_JUMP_CYCLES, Residual, jump_cycles),
    EXPORT_FIELD(RESIDUAL_NOISE_CYCLES2, Residual, noise_cycles2),
    EXPORT_WIDTH(RESIDUAL_COLUMNS, Residual),
    END_OF_INTS,
};

MODULE_WITH_INTS(_synthetic, LAYOUT, EXPORT(observe), EXPORT(learn), EXPORT(medoid))
