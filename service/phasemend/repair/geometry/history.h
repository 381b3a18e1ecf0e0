/* A satellite's level without an orbit.
 *
 * Seen from a still antenna it is smooth, so a cubic (level, rate, acceleration, jerk) predicts it. From a moving
 * one only its own Doppler does, and only over one epoch. Each learns its error per satellite and takes the
 * receiver's clock from the locked satellites. The better of the two is used.
 */
#ifndef PHASEMEND_GEOMETRY_HISTORY_H
#define PHASEMEND_GEOMETRY_HISTORY_H

#include "learning.h"
#include "levels.h"

#define UNKNOWN_RATE_M2PS2 1e6 /* no range changes by much more than 1 km/s */

static inline double history_m2(const Satellite *satellite) {
    return satellite->history_cov[HISTORY_LEVEL][HISTORY_LEVEL];
}

static void reset_history_level(Satellite *satellite, double variance_m2) {
    for (int k = 0; k < HISTORY_STATES; k++) {
        satellite->history_cov[HISTORY_LEVEL][k] = 0;
        satellite->history_cov[k][HISTORY_LEVEL] = 0;
    }
    satellite->history[HISTORY_LEVEL] = satellite->level_m;
    satellite->history_cov[HISTORY_LEVEL][HISTORY_LEVEL] = variance_m2;
}

static void forget_history(const Filter *filter, Satellite *satellite) {
    memset(satellite->history_cov, 0, sizeof satellite->history_cov);
    satellite->history[HISTORY_ACCELERATION] = 0;
    satellite->history[HISTORY_JERK] = 0;
    satellite->history_cov[HISTORY_LEVEL][HISTORY_LEVEL] = UNKNOWN_M2;
    satellite->history_cov[HISTORY_RATE][HISTORY_RATE] = UNKNOWN_RATE_M2PS2;
    satellite->history_cov[HISTORY_ACCELERATION][HISTORY_ACCELERATION] = filter->tuning.first_acceleration_m2ps4;
    satellite->history_cov[HISTORY_JERK][HISTORY_JERK] = filter->tuning.first_jerk_m2ps6;
}

static double history_walk_m2ps(const Filter *filter, const Satellite *satellite) {
    return filter->tuning.walk_m2ps * exp(satellite->history_walk.log_scale);
}

/* Moves the cubic on by its Taylor series. */
static void advance_history(const Filter *filter, Satellite *satellite, double step_s) {
    double terms[HISTORY_STATES] = {1, step_s, step_s * step_s / 2, step_s * step_s * step_s / 6};
    double(*cov)[HISTORY_STATES] = satellite->history_cov;
    for (int i = 0; i < HISTORY_JERK; i++) {
        for (int k = i + 1; k < HISTORY_STATES; k++) {
            satellite->history[i] += terms[k - i] * satellite->history[k];
            for (int j = 0; j < HISTORY_STATES; j++) {
                cov[i][j] += terms[k - i] * cov[k][j];
            }
        }
    }
    for (int j = 0; j < HISTORY_JERK; j++) {
        for (int k = j + 1; k < HISTORY_STATES; k++) {
            for (int i = 0; i < HISTORY_STATES; i++) {
                cov[i][j] += terms[k - j] * cov[i][k];
            }
        }
    }
    double level_m2ps = history_walk_m2ps(filter, satellite);
    double drift_m2ps3 = drift_walk_m2ps3(filter, level_m2ps);
    cov[HISTORY_LEVEL][HISTORY_LEVEL] += level_m2ps * step_s + drift_m2ps3 * step_s * step_s * step_s / 3;
    cov[HISTORY_RATE][HISTORY_RATE] += drift_m2ps3 * step_s;
    cov[HISTORY_JERK][HISTORY_JERK] += filter->tuning.jerk_m2ps7 * step_s;
}

typedef struct {
    double step_m, step_m2;
    int agreeing; /* satellites */
} CommonStep;

/* The step common to `count` innovations, by a weighted mean about their median. */
static CommonStep common_step(const Filter *filter, const double *steps_m, const double *variance_m2, int count) {
    double sorted[MAX_SEEN];
    memcpy(sorted, variance_m2, count * sizeof *sorted);
    double typical_m2 = median(sorted, count);
    int known = 0;
    for (int i = 0; i < count; i++) {
        if (variance_m2[i] <= filter->tuning.coarse_variance_ratio * typical_m2) {
            sorted[known] = steps_m[i];
            known++;
        }
    }
    double middle_m = median(sorted, known);
    double sum = 0;
    double total = 0;
    int agreeing = 0;
    for (int i = 0; i < count; i++) {
        double apart_m2 = variance_m2[i] + typical_m2 * filter->tuning.median_variance_share;
        if (square(steps_m[i] - middle_m) > filter->tuning.agreeing_chi2 * apart_m2) {
            continue;
        }
        agreeing++;
        total += 1 / variance_m2[i];
        sum += (steps_m[i] - middle_m) / variance_m2[i];
    }
    if (!agreeing) {
        return (CommonStep){.step_m2 = UNKNOWN_M2};
    }
    return (CommonStep){.step_m = middle_m + sum / total, .step_m2 = 1 / total, .agreeing = agreeing};
}

/* Puts the clock's step into every history. `sums` are the histories of the `count` locked satellites, added up. */
static void clock_histories(Filter *filter, CommonStep clock, const double *sums, int count) {
    bool clocked = clock.agreeing >= filter->tuning.clock_satellites;
    bool moved = clock.agreeing < filter->tuning.still_agreeing_share * count;
    for (Satellite *satellite = filter->satellites; satellite < filter->satellites + SATELLITE_COUNT; satellite++) {
        if (!awake(filter, satellite)) {
            continue;
        }
        satellite->history[HISTORY_LEVEL] += clock.step_m;
        /* What all satellites share is the clock's, so taking it out changes nothing and keeps them bounded. */
        for (int k = HISTORY_RATE; k < HISTORY_STATES && count; k++) {
            satellite->history[k] -= sums[k] / count;
        }
        if (moved) {
            forget_history(filter, satellite);
        }
        if (!clocked) {
            satellite->history_cov[HISTORY_LEVEL][HISTORY_LEVEL] += UNKNOWN_M2;
        }
    }
}

/* Moves every history on to this epoch. Returns the variance in m² of the clock that was used, which is huge unless
 * the antenna is still enough for histories to predict. */
static double predict_histories(Filter *filter, double sampled_step_s) {
    double steps_m[MAX_SEEN] = {0};
    double variance_m2[MAX_SEEN] = {0};
    double sums[HISTORY_STATES] = {0};
    int count = 0;
    for (Satellite *satellite = filter->satellites; satellite < filter->satellites + SATELLITE_COUNT; satellite++) {
        if (awake(filter, satellite)) {
            advance_history(filter, satellite, sampled_step_s);
        }
    }
    for (Seen *seen = filter->seen; seen < filter->seen + filter->seen_count; seen++) {
        const Satellite *satellite = seen->satellite;
        if (!seen->locked) {
            continue;
        }
        steps_m[count] = seen->level_m - satellite->history[HISTORY_LEVEL];
        variance_m2[count] = history_m2(satellite) + seen->white_m2 + seen->growth_m2;
        count++;
        for (int k = HISTORY_RATE; k < HISTORY_STATES; k++) {
            sums[k] += satellite->history[k];
        }
    }
    CommonStep clock = common_step(filter, steps_m, variance_m2, count);
    clock_histories(filter, clock, sums, count);

    /* A slip moves one satellite and leaves the typical one be. A change of the antenna's speed moves them all. */
    double chi2[MAX_SEEN];
    for (int i = 0; i < count; i++) {
        chi2[i] = square(steps_m[i] - clock.step_m) / variance_m2[i];
    }
    if (clock.agreeing >= filter->tuning.clock_satellites && median(chi2, count) > filter->tuning.jolt_chi2) {
        filter->restless_until_s = filter->time_s + filter->tuning.restless_s;
    }
    double still_m2 =
        square(filter->tuning.still_miss_mps) * square(fmax(filter->step_s, filter->tuning.still_min_step_s));
    bool still = filter->time_s >= filter->restless_until_s && median(variance_m2, count) < still_m2;
    return still ? clock.step_m2 : UNKNOWN_M2;
}

/* Sets each `by_doppler_m` by Carcanague's equation 4a, a satellite at a time. NaN after a gap, or without a clock. */
static void predict_by_doppler(Filter *filter, double sampled_step_s) {
    double steps_m[MAX_SEEN] = {0};
    double variance_m2[MAX_SEEN] = {0};
    int count = 0;
    for (Seen *seen = filter->seen; seen < filter->seen + filter->seen_count; seen++) {
        const Satellite *satellite = seen->satellite;
        bool consecutive = filter->time_s - satellite->seen_s < filter->tuning.consecutive_steps * filter->step_s;
        double mean_rate_mps = (satellite->rate_mps + seen->rate_mps) / 2;
        seen->by_doppler_m = consecutive ? satellite->level_m + mean_rate_mps * sampled_step_s : NAN;
        if (!seen->locked || isnan(seen->by_doppler_m)) {
            continue;
        }
        steps_m[count] = seen->level_m - seen->by_doppler_m;
        variance_m2[count] = satellite->doppler_m2ps2 * square(filter->step_s) + 2 * seen->white_m2;
        count++;
    }
    CommonStep clock = common_step(filter, steps_m, variance_m2, count);
    for (Seen *seen = filter->seen; seen < filter->seen + filter->seen_count; seen++) {
        seen->by_doppler_m += clock.agreeing >= filter->tuning.clock_satellites ? clock.step_m : NAN;
    }
}

/* Gives a satellite without an orbit the finer of its two predictions, if it has any. */
static void choose_prediction(const Filter *filter, Seen *seen, bool use_history, double clock_m2) {
    const Satellite *satellite = seen->satellite;
    double doppler_m2ps2 = filter->tuning.doppler_tail_ratio * satellite->doppler_m2ps2;
    double doppler_m2 =
        doppler_m2ps2 * square(filter->step_s) * fmax(filter->step_s, 1) + filter->tuning.doppler_floor_m2;
    seen->predicted_m = satellite->level_m;
    seen->predicted_m2 = UNKNOWN_M2;
    if (use_history && history_m2(satellite) + clock_m2 < filter->tuning.useful_history_m2) {
        seen->source = BY_HISTORY;
        seen->predicted_m = satellite->history[HISTORY_LEVEL];
        seen->predicted_m2 = history_m2(satellite) + clock_m2;
    }
    if (!isnan(seen->by_doppler_m) && doppler_m2 < seen->predicted_m2) {
        seen->source = BY_DOPPLER;
        seen->predicted_m = seen->by_doppler_m;
        seen->predicted_m2 = doppler_m2;
    }
}

/* Takes a locked satellite's level into its cubic. */
static void update_history(const Filter *filter, const Seen *seen) {
    Satellite *satellite = seen->satellite;
    satellite->history_cov[HISTORY_LEVEL][HISTORY_LEVEL] += seen->growth_m2;
    double total_m2 = history_m2(satellite) + seen->white_m2;
    double sigmas = (seen->level_m - satellite->history[HISTORY_LEVEL]) / sqrt(total_m2);
    if (total_m2 < filter->tuning.useful_history_m2) {
        double share =
            filter->tuning.walk_share_gain * history_walk_m2ps(filter, satellite) * filter->step_s / total_m2;
        learn(filter, &satellite->history_walk, sigmas, share, filter->tuning.correlation_gain);
    }
    if (fabs(sigmas) > filter->tuning.broken_history_sigmas) {
        forget_history(filter, satellite);
    }
    measure(satellite->history, *satellite->history_cov, HISTORY_STATES, HISTORY_STATES, HISTORY_LEVEL, seen->level_m,
            seen->white_m2);
}

/* Learns how well a locked satellite's Doppler predicts its level. */
static void learn_doppler_error(const Filter *filter, const Seen *seen) {
    if (isnan(seen->by_doppler_m)) {
        return;
    }
    Satellite *satellite = seen->satellite;
    double miss_mps = (seen->level_m - seen->by_doppler_m) / filter->step_s;
    double sample_m2ps2 = fmin(square(miss_mps), filter->tuning.most_doppler_chi2 * satellite->doppler_m2ps2);
    double change_m2ps2 =
        (sample_m2ps2 - satellite->doppler_m2ps2) * filter->tuning.doppler_learning_gain * learning_rate(filter);
    satellite->doppler_m2ps2 = fmax(satellite->doppler_m2ps2 + change_m2ps2, filter->tuning.least_doppler_m2ps2);
}

#endif
