/* Each signal's change between two epochs, whose rows may differ. */
#include "gnss/keys.h"
#include "kernel.h"

/* One epoch's columns. */
typedef struct {
    const int64_t *key;
    const double *code_m, *phase_m, *rate_mps;
    Py_ssize_t count;
} Columns;

static Columns take_columns(Call *call) {
    Columns columns = {.key = take_keys(call)};
    columns.count = call->length;
    columns.code_m = take_floats(call, columns.count);
    columns.phase_m = take_floats(call, columns.count);
    columns.rate_mps = take_floats(call, columns.count);
    return columns;
}

/* changes(...): see _steps.pyi. */
KERNEL(changes) {
    Columns before = take_columns(call);
    Columns now = take_columns(call);
    const bool *lost = take_flags(call, now.count);
    double leap_mps = take_float(call);
    double *code_change_m = take_floats(call, now.count);
    double *phase_change_m = take_floats(call, now.count);
    if (call->failed) {
        return NULL;
    }
    int leaps = 0;
    unsigned with_rate = 0; /* a bit for each system */
    unsigned with_steady_rate = 0;
    Py_ssize_t was = 0;
    for (Py_ssize_t row = 0; row < now.count; row++) {
        while (was < before.count && before.key[was] < now.key[row]) {
            was++;
        }
        bool same = was < before.count && before.key[was] == now.key[row];
        code_change_m[row] = same ? now.code_m[row] - before.code_m[was] : NAN;
        phase_change_m[row] = same && !lost[row] ? now.phase_m[row] - before.phase_m[was] : NAN;
        double rate_change_mps = same ? fabs(now.rate_mps[row] - before.rate_mps[was]) : NAN;
        unsigned system = 1u << (now.key[row] >> SYSTEM_SHIFT);
        leaps += rate_change_mps >= leap_mps;
        with_rate |= isfinite(now.rate_mps[row]) ? system : 0;
        with_steady_rate |= rate_change_mps < leap_mps ? system : 0;
    }
    return Py_BuildValue("iN", leaps, PyBool_FromLong(with_rate & ~with_steady_rate));
}

MODULE(_steps, EXPORT(changes))
