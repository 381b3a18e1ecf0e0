/* Whether a receiver's lock time shows that lock held since a signal's previous phase. See locks.py. */
#include "formats/rows.h"

#define WEEK_MS 604800000
#define SLACK_DIVISOR 32 /* a counter may be out by this part of the gap */
#define COARSE_MS 500    /* MSM4 reports a lock of 1 s as 'at least 512 ms' */

typedef struct {
    int64_t phase_at_ms; /* time of week of the previous phase */
    int64_t lock_ms;     /* the least that lock time was when last reported */
    int64_t reported_at_ms;
    int64_t holding; /* there was a previous phase, and no reset has been seen since */
} Lock;

/* Times of week, so that learning the week in mid-stream is no gap. */
static int64_t since_ms(int64_t then_ms, int64_t now_ms) {
    return (now_ms - then_ms + WEEK_MS + WEEK_MS / 2) % WEEK_MS - WEEK_MS / 2;
}

/* Whether a lock time from `low_ms` to below `high_ms`, at the time of week `now_ms`, reaches the previous phase. */
static bool held(const Lock *lock, int64_t low_ms, int64_t high_ms, int64_t now_ms) {
    int64_t gap_ms = since_ms(lock->phase_at_ms, now_ms);
    int64_t slack_ms = gap_ms / SLACK_DIVISOR;
    if (!lock->holding || low_ms <= 0 || gap_ms < 0) {
        return false;
    }
    if (low_ms >= gap_ms) {
        return true;
    }
    /* A young lock's counter may round down to less than the gap. It must then read just as an unbroken one would. */
    return high_ms + slack_ms > lock->lock_ms + since_ms(lock->reported_at_ms, now_ms) &&
           gap_ms - low_ms <= COARSE_MS + slack_ms;
}

/* update(locks, time_ms, key, phase, low_ms, high_ms, lost): fills `lost`, and brings `locks` up to date. */
KERNEL(update) {
    Lock *locks = (Lock *)take_ints(call, KEY_COUNT * WIDTH_OF(Lock));
    int64_t now_ms = take_int(call) % WEEK_MS;
    const int64_t *key = take_keys(call);
    Py_ssize_t count = call->length;
    const double *phase = take_floats(call, count);
    const int64_t *low_ms = take_ints(call, count);
    const int64_t *high_ms = take_ints(call, count);
    bool *lost = take_flags(call, count);
    if (call->failed) {
        return NULL;
    }

    for (Py_ssize_t row = 0; row < count; row++) {
        Lock *lock = &locks[key[row]];
        bool reported = low_ms[row] != NO_LOCK_TIME;
        bool has_phase = !isnan(phase[row]);
        if (reported && high_ms[row] <= lock->lock_ms) {
            lock->holding = false;
        }
        lost[row] = has_phase && !held(lock, low_ms[row], high_ms[row], now_ms);
        if (reported) {
            lock->lock_ms = low_ms[row];
            lock->reported_at_ms = now_ms;
        }
        if (has_phase) {
            lock->phase_at_ms = now_ms;
            lock->holding = true;
        }
    }
    Py_RETURN_NONE;
}

/* strangers(reach_ms, key, low_ms, high_ms, old_key, old_low_ms, old_high_ms): of the signals that were in lock in the
 * old epoch, how many are here, and the keys of those whose lock time has neither run on nor begun within `reach_ms`.
 * Both epochs are in key order. */
KERNEL(strangers) {
    int64_t reach_ms = take_int(call);
    const int64_t *key = take_keys(call);
    Py_ssize_t count = call->length;
    const int64_t *low_ms = take_ints(call, count);
    const int64_t *high_ms = take_ints(call, count);
    const int64_t *old_key = take_ints(call, ANY_LENGTH);
    Py_ssize_t old_count = call->length;
    const int64_t *old_low_ms = take_ints(call, old_count);
    const int64_t *old_high_ms = take_ints(call, old_count);
    if (call->failed) {
        return NULL;
    }

    PyObject *keys = PyList_New(0);
    Py_ssize_t common = 0;
    for (Py_ssize_t row = 0, old = 0; keys && row < count; row++) {
        while (old < old_count && old_key[old] < key[row]) {
            old++;
        }
        if (old == old_count || old_key[old] != key[row] || old_low_ms[old] <= 0) {
            continue;
        }
        common++;
        int64_t least_ms = low_ms[row] - reach_ms;
        if (least_ms > 0 && (high_ms[row] <= old_low_ms[old] || least_ms > old_high_ms[old])) {
            PyObject *number = PyLong_FromLongLong(key[row]);
            if (!number || PyList_Append(keys, number) < 0) {
                Py_CLEAR(keys);
            }
            Py_XDECREF(number);
        }
    }
    return keys ? Py_BuildValue("nN", common, keys) : NULL;
}

static const ExportedInt LAYOUT[] = {EXPORT_WIDTH(LOCK_COLUMNS, Lock), END_OF_INTS};

MODULE_WITH_INTS(_locks, LAYOUT, EXPORT(update), EXPORT(strangers))
