/* The phase filter's entry points. Each epoch is `screen`, then perhaps `floats`, then `update`. */
#include "kernel.h"

#include "jumps.h"
#include "screen.h"
#include "update.h"

static Filter *take_filter(Call *call) {
    return (Filter *)take_bytes(call, sizeof(Filter));
}

/* screen(filter, time_s, step_s, sampled_step_s, use_history, key, wavelength_m, cn0_dbhz, rate_mps, phase_m, role,
 * views, before, move_m, motion_cov_m2): predicts, and turns LOCKED roles that jumped into SUSPECT or MISFIT.
 * Returns the count of suspects. */
KERNEL(screen) {
    Filter *filter = take_filter(call);
    double time_s = take_float(call);
    double step_s = take_float(call);
    double sampled_step_s = take_float(call);
    bool use_history = take_int(call);
    Observations observed;
    observed.key = take_ints(call, ANY_LENGTH);
    observed.count = call->length;
    observed.wavelength_m = take_floats(call, observed.count);
    observed.cn0_dbhz = take_floats(call, observed.count);
    observed.rate_mps = take_floats(call, observed.count);
    observed.phase_m = take_floats(call, observed.count);
    observed.role = take_ints(call, observed.count);
    const View *views = (View *)take_floats(call, VIEWS_LENGTH);
    const View *before = (View *)take_floats(call, VIEWS_LENGTH);
    const double *move_m = take_floats(call, MOTION_STATES);
    const double *motion_cov_m2 = take_floats(call, MOTION_CELLS);
    if (call->failed) {
        return NULL;
    }

    filter->time_s = time_s;
    filter->step_s = step_s;
    advance_satellites(filter, views, before);
    predict_geometry(filter, views, before, move_m);
    add_motion(filter, views, motion_cov_m2);
    read_rows(filter, &observed);
    return PyLong_FromLong(screen_rows(filter, &observed, views, sampled_step_s, use_history));
}

/* floats(filter, role, rows, jump_m, cov_m2, facts): each row's jump given the anchors, NaN if nothing ties it to
 * the past, and their covariance. Returns the count of anchoring satellites, and the flicker in dB. */
KERNEL(floats) {
    Filter *filter = take_filter(call);
    const int64_t *role = take_ints(call, filter ? filter->row_count : 0);
    const int64_t *rows = take_ints(call, ANY_LENGTH);
    int64_t count = call->length;
    double *jump_m = take_floats(call, count);
    double *cov_m2 = take_floats(call, count * count);
    Facts *facts = (Facts *)take_floats(call, count * DOUBLES_IN(Facts));
    if (call->failed) {
        return NULL;
    }

    condition_all(filter, role);
    find_jumps(filter, rows, count, jump_m, cov_m2, facts);
    int anchoring = 0;
    for (Seen *seen = filter->seen; seen < filter->seen + filter->seen_count; seen++) {
        anchoring += seen->locked > 0;
    }
    return Py_BuildValue("id", anchoring, filter->flicker_db);
}

/* update(filter, phase_m, role, views, motion): takes in the LOCKED rows and starts the NEW and MISFIT ones.
 * `motion` gets the correction to the predicted displacement and clock change in m, then its covariance. */
KERNEL(update) {
    Filter *filter = take_filter(call);
    const double *phase_m = take_floats(call, filter ? filter->row_count : 0);
    const int64_t *role = take_ints(call, filter ? filter->row_count : 0);
    const View *views = (View *)take_floats(call, VIEWS_LENGTH);
    double *motion = take_floats(call, MOTION_STATES + MOTION_CELLS);
    if (call->failed) {
        return NULL;
    }

    update_all(filter, phase_m, role, views);
    memcpy(motion, filter->mean, MOTION_STATES * sizeof *motion);
    for (int k = 0; k < MOTION_STATES; k++) {
        memcpy(&motion[MOTION_STATES + CELL(k, 0)], filter->cov[k], MOTION_STATES * sizeof *motion);
    }
    Py_RETURN_NONE;
}

/* shift(filter, key, shift_m, moved_now): this signal's arc goes on so much higher. Its phase in this epoch has
 * been `moved_now` too, or else the shift shows in its jump. */
KERNEL(shift) {
    Filter *filter = take_filter(call);
    uint64_t key = take_int(call);
    double shift_m = take_float(call);
    bool moved_now = take_int(call);
    if (call->failed) {
        return NULL;
    }
    if (key >= KEY_COUNT) {
        Py_RETURN_NONE;
    }

    Signal *signal = &filter->signals[key];
    signal->offset_m += shift_m;
    for (Row *row = filter->rows; row < filter->rows + filter->row_count; row++) {
        if (row->signal == signal) {
            row->offset_m += shift_m;
            row->level_m -= moved_now ? 0 : shift_m;
        }
    }
    Py_RETURN_NONE;
}

/* create(filter, tuning, max_gap_s): readies a zeroed buffer of `size()` bytes. */
KERNEL(create) {
    Filter *filter = take_filter(call);
    const FilterTuning *tuning = (FilterTuning *)take_floats(call, DOUBLES_IN(FilterTuning));
    double max_gap_s = take_float(call);
    if (call->failed) {
        return NULL;
    }
    filter->tuning = *tuning;
    filter->max_gap_s = max_gap_s;
    Py_RETURN_NONE;
}

KERNEL(size) {
    (void)call;
    return PyLong_FromSize_t(sizeof(Filter));
}

/* layout(): each list that Python shares, as its names in order with spaces between. */
KERNEL(layout) {
    (void)call;
    return Py_BuildValue("{ssssssss}", "tuning", FILTER_TUNING(AS_WORD), "facts", FACTS(AS_WORD), "roles",
                         ROLES(AS_WORD), "sources", SOURCES(AS_WORD));
}

MODULE(_filter, EXPORT(layout), EXPORT(size), EXPORT(create), EXPORT(screen), EXPORT(floats), EXPORT(update),
       EXPORT(shift))
