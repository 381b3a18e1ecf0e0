/* Measures how far each phase has moved from its satellite's first band. bands.py decides what follows. */
#include "gnss/keys.h"
#include "kernel.h"

#define NO_ROW (-1)

/* What is remembered of one key. */
typedef struct {
    double apart_m; /* its phase less the first band's, when both last went out */
    double apart_s;
    double drift_mps; /* the ionosphere's, which cancels in the engine */
} Past;

/* The arguments that both kernels start with. */
typedef struct {
    Past *past;
    const int64_t *first_key; /* for each satellite */
    const int64_t *key;
    const double *phase_m;
    double *miss_m;
    double time_s, limit_m;
    Py_ssize_t count;
} Bands;

static void take_bands(Call *call, Bands *bands) {
    bands->past = (Past *)take_floats(call, KEY_COUNT * WIDTH_OF(Past));
    bands->first_key = take_ints(call, KEY_COUNT >> SIGNAL_BITS);
    bands->key = take_keys(call);
    bands->count = call->length;
    bands->phase_m = take_floats(call, bands->count);
    bands->miss_m = take_floats(call, bands->count);
    bands->time_s = take_float(call);
    bands->limit_m = take_float(call);
}

/* The row of the satellite's first band, which no later row can be. */
static Py_ssize_t first_row(const Bands *bands, Py_ssize_t row) {
    int64_t first_key = bands->first_key[bands->key[row] >> SIGNAL_BITS];
    while (row > 0 && bands->key[row] > first_key) {
        row--;
    }
    return bands->key[row] == first_key ? row : NO_ROW;
}

static double apart_m(const Bands *bands, Py_ssize_t row, Py_ssize_t first) {
    return first == NO_ROW ? NAN : bands->phase_m[row] - bands->phase_m[first];
}

/* measure(...): fills `miss_m` and `first`, and counts the misses beyond the limit; see _bands.pyi. */
KERNEL(measure) {
    Bands bands;
    take_bands(call, &bands);
    int64_t *first = take_ints(call, bands.count);
    if (call->failed) {
        return NULL;
    }
    long beyond = 0;
    for (Py_ssize_t row = 0; row < bands.count; row++) {
        const Past *past = &bands.past[bands.key[row]];
        first[row] = first_row(&bands, row);
        double expected_m = past->apart_m + past->drift_mps * (bands.time_s - past->apart_s);
        bands.miss_m[row] = apart_m(&bands, row, first[row]) - expected_m;
        beyond += fabs(bands.miss_m[row]) > bands.limit_m;
    }
    return PyLong_FromLong(beyond);
}

/* remember(...): takes in the phases that go out; see _bands.pyi. */
KERNEL(remember) {
    Bands bands;
    take_bands(call, &bands);
    double since_s = take_float(call);
    double memory_s = take_float(call);
    if (call->failed) {
        return NULL;
    }
    for (Py_ssize_t row = 0; row < bands.count; row++) {
        Past *past = &bands.past[bands.key[row]];
        double now_m = apart_m(&bands, row, first_row(&bands, row));
        if (!isfinite(now_m)) {
            continue;
        }
        if (fabs(bands.miss_m[row]) < bands.limit_m && past->apart_s > since_s) {
            past->drift_mps += bands.miss_m[row] / memory_s;
        }
        past->apart_m = now_m;
        past->apart_s = bands.time_s;
    }
    Py_RETURN_NONE;
}

static const ExportedInt ints[] = {
    EXPORT_WIDTH(PAST_COLUMNS, Past),
    EXPORT_FIELD(PAST_APART_M, Past, apart_m),
    END_OF_INTS,
};

MODULE_WITH_INTS(_bands, ints, EXPORT(measure), EXPORT(remember))
