/* The motion model's entry points. Each epoch is `predict`, then `learn`. */
#include "kernel.h"

#include "motion.h"

static Motion *take_motion(Call *call) {
    return (Motion *)take_floats(call, DOUBLES_IN(Motion));
}

static int satellite_of(uint64_t key) {
    return key / SIGNALS_PER_SATELLITE % SATELLITE_COUNT;
}

/* A Doppler's sigma by Carcanague's section 4.2. A signal without C/N0 counts as a weak one. */
static double doppler_sigma_mps(const Motion *motion, int speed_class, double cn0_dbhz) {
    int cn0_class = fmin(fmax(cn0_dbhz, motion->tuning.weakest_dbhz), CN0_CLASSES - 1);
    return motion->sigma_mps[speed_class][cn0_class];
}

/* The clock's change that code shows, given the displacement `beyond_m`. NaN without code. */
static double code_clock_step_m(int64_t count, const int64_t *key, const double *code_change_m, const View *views,
                                const View *before, const double *beyond_m) {
    double steps_m[MAX_ROWS];
    int steps = 0;
    for (int r = 0; r < count && steps < MAX_ROWS; r++) {
        int number = satellite_of(key[r]);
        double range_step_m =
            views[number].range_m - before[number].range_m - dot(views[number].toward, beyond_m, SPACE_AXES);
        double step_m = code_change_m[r] - range_step_m;
        if (!isnan(step_m)) {
            steps_m[steps] = step_m;
            steps++;
        }
    }
    return median(steps_m, steps);
}

/* predict(motion, step_s, jump_m, key, rate_mps, cn0_dbhz, code_change_m, views, before, beyond_m, cov_m2): `views`
 * assume that the last velocity held. `beyond_m` gets the displacement beyond that, then the clock's change with its
 * known `jump_m`. */
KERNEL(predict) {
    Motion *motion = take_motion(call);
    double step_s = take_float(call);
    double jump_m = take_float(call);
    const int64_t *key = take_ints(call, ANY_LENGTH);
    int64_t count = call->length;
    const double *rate_mps = take_floats(call, count);
    const double *cn0_dbhz = take_floats(call, count);
    const double *code_change_m = take_floats(call, count);
    const View *views = (View *)take_floats(call, VIEWS_LENGTH);
    const View *before = (View *)take_floats(call, VIEWS_LENGTH);
    double *beyond_m = take_floats(call, MOTION_STATES);
    double *cov_m2 = take_floats(call, MOTION_CELLS);
    if (call->failed) {
        return NULL;
    }

    double speed_mps = sqrt(dot(motion->velocity_mps, motion->velocity_mps, SPACE_AXES));
    int speed_class = fmin(speed_mps / motion->tuning.speed_class_mps, SPEED_CLASSES - 1);
    Dopplers dopplers;
    dopplers.count = 0;
    for (int r = 0; r < count; r++) {
        const View *view = &views[satellite_of(key[r])];
        if (view->sine_elevation >= motion->mask_sine && view->doubt_mps < motion->trusted_doubt_mps) {
            add_doppler(&dopplers, view, rate_mps[r], doppler_sigma_mps(motion, speed_class, cn0_dbhz[r]));
        }
    }
    for (int k = 0; k < SPACE_AXES; k++) {
        beyond_m[k] = -motion->velocity_mps[k] * step_s;
    }
    predict_move(motion, step_s, speed_mps, &dopplers, cov_m2);
    for (int k = 0; k < SPACE_AXES; k++) {
        beyond_m[k] += motion->move_m[k];
    }
    check_clock(motion, code_clock_step_m(count, key, code_change_m, views, before, beyond_m) - jump_m, cov_m2);
    beyond_m[CLOCK_STATE] = motion->move_m[CLOCK_STATE] + jump_m;
    Py_RETURN_NONE;
}

/* learn(motion, step_s, correction_m, cov_m2, prior_cov_m2, moved_m): takes in what the phase made of the predicted
 * move. `moved_m` gets the displacement. Returns the least that its length can have been, in m. */
KERNEL(learn) {
    Motion *motion = take_motion(call);
    double step_s = take_float(call);
    const double *correction_m = take_floats(call, MOTION_STATES);
    const double *cov_m2 = take_floats(call, MOTION_CELLS);
    const double *prior_cov_m2 = take_floats(call, MOTION_CELLS);
    double *moved_m = take_floats(call, SPACE_AXES);
    if (call->failed) {
        return NULL;
    }

    double move_m[MOTION_STATES];
    for (int k = 0; k < MOTION_STATES; k++) {
        move_m[k] = motion->move_m[k] + correction_m[k];
    }
    if (!motion->has_doppler) {
        coast(motion, step_s, move_m);
    }
    double left_m2[AXES];
    split(motion, cov_m2, left_m2);
    learn_excess(motion, step_s, correction_m, left_m2, prior_cov_m2);
    if (motion->by_doppler && left_m2[CLOCK] < motion->tuning.measured_clock_m2) {
        add_clock_offset(motion, step_s, move_m[CLOCK_STATE]);
    }
    memcpy(moved_m, move_m, SPACE_AXES * sizeof *moved_m);
    double sigma_m = sqrt(fabs(space_trace(cov_m2) + cov_m2[CLOCK_CELL]));
    return PyFloat_FromDouble(sqrt(dot(move_m, move_m, SPACE_AXES)) - motion->tuning.moved_sigmas * sigma_m);
}

/* face(motion, up): sets the local vertical, an ECEF unit vector. */
KERNEL(face) {
    Motion *motion = take_motion(call);
    const double *up = take_floats(call, SPACE_AXES);
    if (call->failed) {
        return NULL;
    }
    memcpy(motion->up, up, SPACE_AXES * sizeof *up);
    Py_RETURN_NONE;
}

/* create(motion, tuning, kind, mask_sine, trusted_doubt_mps, sigma_mps): readies a buffer of `size()` floats.
 * Returns where the velocity starts and ends in it. */
KERNEL(create) {
    Motion *motion = take_motion(call);
    const MotionTuning *tuning = (MotionTuning *)take_floats(call, DOUBLES_IN(MotionTuning));
    int kind = take_int(call);
    double mask_sine = take_float(call);
    double trusted_doubt_mps = take_float(call);
    const double *sigma_mps = take_floats(call, SPEED_CLASSES * CN0_CLASSES);
    if (call->failed) {
        return NULL;
    }
    *motion = (Motion){.tuning = *tuning, .kind = kind, .mask_sine = mask_sine, .trusted_doubt_mps = trusted_doubt_mps};
    memcpy(motion->sigma_mps, sigma_mps, sizeof motion->sigma_mps);
    start_motion(motion);
    int velocity_at = motion->velocity_mps - (double *)motion;
    return Py_BuildValue("ii", velocity_at, velocity_at + MOTION_STATES);
}

KERNEL(size) {
    (void)call;
    return PyLong_FromSize_t(DOUBLES_IN(Motion));
}

/* layout(): each list that Python shares, as its names in order with spaces between. */
KERNEL(layout) {
    (void)call;
    return Py_BuildValue("{ssss}", "tuning", MOTION_TUNING(AS_WORD), "kinds", KINDS(AS_WORD));
}

MODULE(_motion, EXPORT(layout), EXPORT(size), EXPORT(create), EXPORT(face), EXPORT(predict), EXPORT(learn))
