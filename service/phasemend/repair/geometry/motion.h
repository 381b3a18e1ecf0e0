/* Predicts the antenna's displacement and the clock's change over one step, and learns how well it does. */
#ifndef PHASEMEND_GEOMETRY_MOTION_H
#define PHASEMEND_GEOMETRY_MOTION_H

#include "doppler.h"

#define SPEED_CLASSES 10 /* the rows and columns of doppler.py's table */
#define CN0_CLASSES 64
#define CLOCK_OFFSETS 15 /* kept for their median */

/* The values of the `motion` setting. */
#define KINDS(X) X(FREE) X(LAND) X(STATIC)
enum {
    KINDS(AS_ENUMERATOR)
};

enum {
    HORIZONTAL,
    VERTICAL,
    CLOCK,
    AXES
};
enum {
    COASTING,
    BY_MEAN_DOPPLER,
    PREDICTORS
};

typedef struct {
    double velocity_mps[MOTION_STATES]; /* motion.py reads it in place */
    double up[MOTION_STATES];
    MotionTuning tuning;
    double mask_sine, trusted_doubt_mps, sigma_mps[SPEED_CLASSES][CN0_CLASSES];
    double doppler_cov_m2ps2[MOTION_CELLS], doppler_scale2;
    double excess_m2ps3[PREDICTORS][AXES];   /* the error beyond Doppler's own noise */
    double clock_offsets_mps[CLOCK_OFFSETS]; /* Doppler and phase may disagree on the clock's rate */
    double code_m2, formal_m2[AXES], move_m[MOTION_STATES], doppler_clock_m;
    int kind, offsets;
    bool has_doppler, by_doppler, by_code, ever_doppler;
} Motion;

/* Sets where learning starts. */
static void start_motion(Motion *motion) {
    motion->up[SPACE_AXES - 1] = 1;
    motion->doppler_scale2 = motion->tuning.first_variance_ratio;
    motion->excess_m2ps3[COASTING][HORIZONTAL] = motion->tuning.coasting_horizontal_m2ps3;
    motion->excess_m2ps3[COASTING][VERTICAL] = motion->tuning.coasting_vertical_m2ps3;
    motion->excess_m2ps3[COASTING][CLOCK] = motion->tuning.coasting_clock_m2ps3;
    motion->excess_m2ps3[BY_MEAN_DOPPLER][HORIZONTAL] = motion->tuning.doppler_horizontal_m2ps3;
    motion->excess_m2ps3[BY_MEAN_DOPPLER][VERTICAL] = motion->tuning.doppler_vertical_m2ps3;
    motion->excess_m2ps3[BY_MEAN_DOPPLER][CLOCK] = motion->tuning.doppler_clock_m2ps3;
    motion->code_m2 = motion->tuning.first_code_m2;
    motion->offsets = 1;
}

/* The variance on each kind of axis. */
static void split(const Motion *motion, const double *cov_m2, double parts_m2[AXES]) {
    parts_m2[VERTICAL] = 0;
    for (int k = 0; k < SPACE_AXES; k++) {
        parts_m2[VERTICAL] += motion->up[k] * dot(&cov_m2[CELL(k, 0)], motion->up, SPACE_AXES);
    }
    parts_m2[HORIZONTAL] = (space_trace(cov_m2) - parts_m2[VERTICAL]) / 2;
    parts_m2[CLOCK] = cov_m2[CLOCK_CELL];
}

/* Adds a variance on each kind of axis. */
static void widen(const Motion *motion, double *cov_m2, const double parts_m2[AXES]) {
    double upward_m2 = parts_m2[VERTICAL] - parts_m2[HORIZONTAL];
    for (int i = 0; i < SPACE_AXES; i++) {
        for (int j = 0; j < SPACE_AXES; j++) {
            cov_m2[CELL(i, j)] += (i == j) * parts_m2[HORIZONTAL] + motion->up[i] * motion->up[j] * upward_m2;
        }
    }
    cov_m2[CLOCK_CELL] += parts_m2[CLOCK];
}

/* Observes no move along this unit vector. */
static void constrain(double *move_m, double *cov_m2, const double *axis, double variance_m2) {
    double spread_m2[MOTION_STATES];
    double along_m = dot(axis, move_m, MOTION_STATES);
    for (int k = 0; k < MOTION_STATES; k++) {
        spread_m2[k] = dot(&cov_m2[CELL(k, 0)], axis, MOTION_STATES);
    }
    double total_m2 = dot(axis, spread_m2, MOTION_STATES) + variance_m2;
    for (int k = 0; k < MOTION_STATES; k++) {
        move_m[k] -= spread_m2[k] / total_m2 * along_m;
    }
    for (int k = 0; k < MOTION_CELLS; k++) {
        cov_m2[k] -= spread_m2[k / MOTION_STATES] * spread_m2[k % MOTION_STATES] / total_m2;
    }
}

/* Applies what the kind of motion rules out. On land that is Carcanague's section 3.2. */
static void constrain_kind(Motion *motion, double step_s, double speed_mps, double *cov_m2) {
    if (motion->kind == LAND) {
        double vertical_mps = motion->tuning.land_slope_share * speed_mps + motion->tuning.land_vertical_mps;
        constrain(motion->move_m, cov_m2, motion->up, square(vertical_mps * step_s));
    } else if (motion->kind == STATIC) {
        for (int k = 0; k < SPACE_AXES; k++) {
            double axis[MOTION_STATES] = {0};
            axis[k] = 1;
            constrain(motion->move_m, cov_m2, axis, motion->tuning.static_m2);
        }
    }
}

/* Solves for the velocity, and learns how this receiver's Doppler compares with the table. */
static void take_doppler(Motion *motion, const Dopplers *dopplers) {
    double velocity_mps[MOTION_STATES];
    double cov_m2ps2[MOTION_CELLS];
    double scale2 = square(solve_doppler(&motion->tuning, dopplers, velocity_mps, cov_m2ps2));
    motion->has_doppler = scale2 > 0;
    if (!motion->has_doppler) {
        return;
    }
    double sample = fmin(scale2, motion->tuning.most_variance_ratio * motion->doppler_scale2);
    motion->doppler_scale2 += (sample - motion->doppler_scale2) / motion->tuning.scale_epochs;
    memcpy(motion->velocity_mps, velocity_mps, sizeof velocity_mps);
    for (int k = 0; k < MOTION_CELLS; k++) {
        motion->doppler_cov_m2ps2[k] = cov_m2ps2[k] * (scale2 + motion->doppler_scale2) / 2;
    }
}

/* The clock's rate by phase less that by Doppler, or 0 where they agree. */
static double clock_offset_mps(const Motion *motion) {
    double sorted[CLOCK_OFFSETS];
    memcpy(sorted, motion->clock_offsets_mps, sizeof sorted);
    double offset_mps = median(sorted, motion->offsets < CLOCK_OFFSETS ? motion->offsets : CLOCK_OFFSETS);
    return fabs(offset_mps) > motion->tuning.least_clock_offset_mps ? offset_mps : 0;
}

/* Adds the error that Doppler's noise doesn't explain. `change_mps` is the velocity's over the step. */
static void add_excess(const Motion *motion, double step_s, bool had_doppler, const double *change_mps,
                       double *cov_m2) {
    double excess_m2[AXES];
    for (int axis = 0; axis < AXES; axis++) {
        excess_m2[axis] = motion->excess_m2ps3[motion->by_doppler][axis] * square(step_s) * step_s;
        if (!motion->by_doppler) {
            double lost_m2 = had_doppler * motion->tuning.lost_doppler_m2ps4 * square(square(step_s)) / 4;
            excess_m2[axis] = excess_m2[axis] * fmax(step_s, 1) + lost_m2;
        }
    }
    if (motion->by_doppler) {
        excess_m2[HORIZONTAL] += square(motion->tuning.jerk_share * step_s) * dot(change_mps, change_mps, SPACE_AXES);
    }
    widen(motion, cov_m2, excess_m2);
}

/* Sets `move_m` and fills its covariance: by Carcanague's equations 3a and 4a, the mean of the step's two
 * velocities, or without Doppler the last one. */
static void predict_move(Motion *motion, double step_s, double speed_mps, const Dopplers *dopplers, double *cov_m2) {
    double before_mps[MOTION_STATES];
    double before_cov_m2ps2[MOTION_CELLS];
    bool had_doppler = motion->has_doppler;
    memcpy(before_mps, motion->velocity_mps, sizeof before_mps);
    memcpy(before_cov_m2ps2, motion->doppler_cov_m2ps2, sizeof before_cov_m2ps2);
    take_doppler(motion, dopplers);
    motion->by_doppler = had_doppler && motion->has_doppler;
    if (!motion->ever_doppler) {
        memcpy(before_mps, motion->velocity_mps, sizeof before_mps);
    }
    motion->ever_doppler |= motion->has_doppler;

    double change_mps[MOTION_STATES];
    for (int k = 0; k < MOTION_STATES; k++) {
        motion->move_m[k] = (before_mps[k] + motion->velocity_mps[k]) * step_s / 2;
        change_mps[k] = motion->velocity_mps[k] - before_mps[k];
    }
    if (motion->by_doppler) {
        motion->doppler_clock_m = motion->move_m[CLOCK_STATE];
        motion->move_m[CLOCK_STATE] += clock_offset_mps(motion) * step_s;
    }
    for (int k = 0; k < MOTION_CELLS; k++) {
        cov_m2[k] = (before_cov_m2ps2[k] + motion->doppler_cov_m2ps2[k]) * motion->by_doppler * square(step_s) / 4;
    }
    split(motion, cov_m2, motion->formal_m2);
    add_excess(motion, step_s, had_doppler, change_mps, cov_m2);
    for (int k = 0; k < MOTION_CELLS; k++) {
        cov_m2[k] *= motion->tuning.inflation_ratio;
    }
    constrain_kind(motion, step_s, speed_mps, cov_m2);
}

/* Code shows a jump of the clock that Doppler can't. `code_step_m` is NaN without code. */
static void check_clock(Motion *motion, double code_step_m, double *cov_m2) {
    double apart_m = code_step_m - motion->move_m[CLOCK_STATE];
    motion->by_code =
        fabs(apart_m) > motion->tuning.clock_jump_m + motion->tuning.clock_jump_sigmas * sqrt(motion->code_m2);
    if (motion->by_code) {
        motion->move_m[CLOCK_STATE] = code_step_m;
        cov_m2[CLOCK_CELL] += motion->code_m2;
    } else if (!isnan(apart_m)) {
        motion->code_m2 += (square(apart_m) - motion->code_m2) / motion->tuning.code_epochs;
    }
}

/* Without Doppler, the next step coasts at the speed of this one's `move_m`. */
static void coast(Motion *motion, double step_s, const double *move_m) {
    for (int k = 0; k < MOTION_STATES; k++) {
        if (k < SPACE_AXES || fabs(move_m[k]) < motion->tuning.runaway_mps * step_s) {
            motion->velocity_mps[k] = move_m[k] / step_s;
        }
    }
}

/* Learns the excess error on each axis that phase measured, from its correction and the variance before and after. */
static void learn_excess(Motion *motion, double step_s, const double *correction_m, const double *left_m2,
                         const double *prior_cov_m2) {
    const MotionTuning *tuning = &motion->tuning;
    double error_cov_m2[MOTION_CELLS];
    double error_m2[AXES];
    double prior_m2[AXES];
    for (int k = 0; k < MOTION_CELLS; k++) {
        error_cov_m2[k] = correction_m[k / MOTION_STATES] * correction_m[k % MOTION_STATES];
    }
    split(motion, error_cov_m2, error_m2);
    split(motion, prior_cov_m2, prior_m2);
    double *excess_m2ps3 = motion->excess_m2ps3[motion->by_doppler];
    double rate = clamp(step_s, tuning->learning_min_step_s, tuning->learning_max_step_s) / tuning->learning_s;
    bool clock_stepped = motion->by_code || fabs(correction_m[CLOCK_STATE]) > tuning->runaway_mps;
    for (int axis = 0; axis < (clock_stepped ? CLOCK : AXES); axis++) {
        if (!(left_m2[axis] < prior_m2[axis] * tuning->measured_share)) {
            continue;
        }
        double sample_m2ps3 = (error_m2[axis] + left_m2[axis] - motion->formal_m2[axis]) / (square(step_s) * step_s);
        double most_m2ps3 = tuning->most_excess_ratio * excess_m2ps3[axis] + tuning->most_excess_m2ps3;
        double least_m2ps3 = axis == CLOCK ? tuning->least_clock_m2ps3 : tuning->least_move_m2ps3;
        excess_m2ps3[axis] += (fmin(sample_m2ps3, most_m2ps3) - excess_m2ps3[axis]) * rate;
        excess_m2ps3[axis] = fmax(excess_m2ps3[axis], least_m2ps3);
    }
}

/* Records how far the clock's change by phase, `clock_m`, was from that by Doppler. */
static void add_clock_offset(Motion *motion, double step_s, double clock_m) {
    motion->clock_offsets_mps[motion->offsets % CLOCK_OFFSETS] = (clock_m - motion->doppler_clock_m) / step_s;
    motion->offsets = motion->offsets + 1 < 2 * CLOCK_OFFSETS ? motion->offsets + 1 : CLOCK_OFFSETS;
}

#endif
