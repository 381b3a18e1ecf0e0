/* The dense filter: Carcanague's time-differenced model (equations 4b and 5), carried on from epoch to epoch.
 *
 * Its first four states are the errors of this epoch's predicted displacement and clock change; they are born
 * anew each epoch. Each satellite then has a level, which moves as its modelled range does, and a slow drift
 * for what the model lacks. A lost satellite keeps both while their variance grows.
 */
#ifndef PHASEMEND_GEOMETRY_LEVELS_H
#define PHASEMEND_GEOMETRY_LEVELS_H

#include "state.h"

static inline int slot_state(int slot) {
    return MOTION_STATES + SLOT_STATES * slot;
}

static inline int level_state(const Satellite *satellite) {
    return slot_state(satellite->slot - 1);
}

static inline int state_count(const Filter *filter) {
    return slot_state(filter->slots);
}

/* A satellite's random walk, as learned for its system, for itself, and lately. */
static double walk_m2ps(const Filter *filter, int number) {
    const Satellite *satellite = &filter->satellites[number];
    double log_scale =
        filter->log_walk[number / SATELLITES_PER_SYSTEM] + satellite->log_walk + satellite->walk.log_scale;
    return filter->tuning.walk_m2ps * exp(log_scale);
}

/* Gives a state a value that is independent of all the others. */
static void reset_state(Filter *filter, int at, double value, double variance) {
    for (int i = 0; i < state_count(filter); i++) {
        filter->cov[at][i] = 0;
        filter->cov[i][at] = 0;
    }
    filter->mean[at] = value;
    filter->cov[at][at] = variance;
}

static void reset_level(Filter *filter, const Satellite *satellite, double variance_m2) {
    reset_state(filter, level_state(satellite), satellite->level_m, variance_m2);
    reset_state(filter, level_state(satellite) + MULTIPATH, 0, satellite->multipath_m2);
}

/* Gives a satellite the next slot, which must exist. */
static void join_geometry(Filter *filter, int number, const View *view) {
    Satellite *satellite = &filter->satellites[number];
    filter->slot_satellite[filter->slots] = number;
    filter->slots++;
    satellite->slot = filter->slots;
    satellite->model_rate_mps = view->rate_mps;
    reset_state(filter, level_state(satellite) + DRIFT, 0, square(filter->tuning.drift_mps) + square(view->doubt_mps));
}

/* Frees a satellite's slot by moving the last one into it. */
static void leave_geometry(Filter *filter, Satellite *satellite) {
    const size_t slot_size = SLOT_STATES * sizeof(double);
    int count = state_count(filter);
    int to = level_state(satellite);
    int from = count - SLOT_STATES;
    int last = filter->slot_satellite[filter->slots - 1];
    for (int k = 0; k < SLOT_STATES; k++) {
        memmove(filter->cov[to + k], filter->cov[from + k], count * sizeof(double));
    }
    for (int i = 0; i < count; i++) {
        memmove(&filter->cov[i][to], &filter->cov[i][from], slot_size);
    }
    memmove(&filter->mean[to], &filter->mean[from], slot_size);
    filter->slot_satellite[satellite->slot - 1] = last;
    filter->satellites[last].slot = satellite->slot;
    satellite->slot = 0;
    filter->slots--;
}

/* Moves on one slot's states, which lie `stride` apart. The multipath decays to the share `keep`. The level includes
 * the multipath, so it loses what that loses. */
static inline void advance_slot(double *slot, int stride, double step_s, double keep) {
    slot[LEVEL] += step_s * slot[DRIFT * stride] + (keep - 1) * slot[MULTIPATH * stride];
    slot[MULTIPATH * stride] *= keep;
}

/* Applies the transition to the mean, and to both sides of the covariance. */
static void advance_slots(Filter *filter) {
    int count = state_count(filter);
    double step_s = filter->step_s;
    double keep = exp(-step_s / filter->tuning.multipath_s);
    for (int at = MOTION_STATES; at < count; at += SLOT_STATES) {
        advance_slot(&filter->mean[at], 1, step_s, keep);
        for (int i = MOTION_STATES; i < count; i++) {
            advance_slot(&filter->cov[at][i], MAX_STATES, step_s, keep);
        }
    }
    for (int i = MOTION_STATES; i < count; i++) {
        for (int at = MOTION_STATES; at < count; at += SLOT_STATES) {
            advance_slot(&filter->cov[i][at], 1, step_s, keep);
        }
    }
}

/* The random walk of a drift, for a level that walks so fast. */
static double drift_walk_m2ps3(const Filter *filter, double level_m2ps) {
    return filter->tuning.drift_m2ps3 + filter->tuning.drift_per_walk_ps2 * level_m2ps;
}

/* Adds a step's process noise to one slot. */
static void add_walk(Filter *filter, int slot, const View *view) {
    int at = slot_state(slot);
    double step_s = filter->step_s;
    double level_m2ps = walk_m2ps(filter, filter->slot_satellite[slot]);
    double drift_m2ps3 = drift_walk_m2ps3(filter, level_m2ps) + square(view->doubt_mps) / filter->tuning.doubt_s;
    filter->cov[at][at] += level_m2ps * step_s + drift_m2ps3 * step_s * step_s * step_s / 3;
    filter->cov[at][at + DRIFT] += drift_m2ps3 * step_s * step_s / 2;
    filter->cov[at + DRIFT][at] = filter->cov[at][at + DRIFT];
    filter->cov[at + DRIFT][at + DRIFT] += drift_m2ps3 * step_s;
}

/* A drift shaped like a velocity can't be seen. Drifts are small, and saying so of each in turn bounds that part. */
static void bound_next_drift(Filter *filter, const View *views) {
    if (!filter->slots) {
        return;
    }
    int slot = filter->epochs % filter->slots;
    int at = slot_state(slot) + DRIFT;
    double drift_mps = filter->tuning.drift_mps;
    filter->epochs++;
    bool small = fabs(filter->mean[at]) < filter->tuning.small_drift_sigmas * drift_mps;
    if (small && views[filter->slot_satellite[slot]].doubt_mps < drift_mps) {
        double variance_m2ps2 = square(drift_mps) * filter->tuning.drift_bound_s / (filter->step_s * filter->slots);
        measure(filter->mean, *filter->cov, state_count(filter), MAX_STATES, at, 0, variance_m2ps2);
    }
}

/* Moves every level on to this epoch. `move_m` is the predicted displacement beyond the one that `views` assumes,
 * then the clock's change. */
static void predict_geometry(Filter *filter, const View *views, const View *before, const double *move_m) {
    for (int k = 0; k < MOTION_STATES; k++) {
        reset_state(filter, k, 0, 0);
    }
    /* A new ephemeris or position changes the modelled rate, and the drift that was learned is the old model's. */
    for (int slot = 0; slot < filter->slots; slot++) {
        int number = filter->slot_satellite[slot];
        int at = slot_state(slot) + DRIFT;
        filter->cov[at][at] += square(before[number].rate_mps - filter->satellites[number].model_rate_mps);
        filter->satellites[number].model_rate_mps = views[number].rate_mps;
    }
    advance_slots(filter);
    for (int slot = 0; slot < filter->slots; slot++) {
        int number = filter->slot_satellite[slot];
        int at = slot_state(slot);
        double design[MOTION_STATES];
        design_row(&views[number], design);
        /* Equation 5: its "correction" (appendix A), then H times the move. */
        filter->mean[at] += views[number].range_m - before[number].range_m;
        for (int k = 0; k < MOTION_STATES; k++) {
            filter->mean[at] += design[k] * move_m[k];
        }
        add_walk(filter, slot, &views[number]);
    }
    bound_next_drift(filter, views);
}

/* Adds the uncertainty of this epoch's motion and clock to every level, through equation 5's H. */
static void add_motion(Filter *filter, const View *views, const double *motion_cov_m2) {
    double design[MAX_SLOTS][MOTION_STATES];
    for (int k = 0; k < MOTION_CELLS; k++) {
        filter->cov[k / MOTION_STATES][k % MOTION_STATES] += motion_cov_m2[k];
    }
    for (int i = 0; i < filter->slots; i++) {
        int at = slot_state(i);
        double spread_m2[MOTION_STATES];
        design_row(&views[filter->slot_satellite[i]], design[i]);
        for (int k = 0; k < MOTION_STATES; k++) {
            spread_m2[k] = dot(&motion_cov_m2[CELL(k, 0)], design[i], MOTION_STATES);
            filter->cov[at][k] += spread_m2[k];
            filter->cov[k][at] = filter->cov[at][k];
        }
        for (int j = 0; j <= i; j++) {
            int other = slot_state(j);
            filter->cov[at][other] += dot(spread_m2, design[j], MOTION_STATES);
            filter->cov[other][at] = filter->cov[at][other];
        }
    }
}

/* A clock that jumped shows as a step common to the locked satellites. Moves every level by it. */
static void follow_clock(Filter *filter, const View *views) {
    double steps_m[MAX_SEEN];
    double spread_m2 = 0;
    int count = 0;
    for (Seen *seen = filter->seen; seen < filter->seen + filter->seen_count; seen++) {
        if (anchors_geometry(seen)) {
            int at = level_state(seen->satellite);
            steps_m[count] = seen->level_m - filter->mean[at];
            spread_m2 += filter->cov[at][at];
            count++;
        }
    }
    if (count < filter->tuning.clock_step_satellites) {
        return;
    }
    double step_m = median(steps_m, count);
    if (square(step_m) < filter->tuning.clock_step_m2 + filter->tuning.clock_step_chi2 * spread_m2 / count) {
        return;
    }
    for (int slot = 0; slot < filter->slots; slot++) {
        filter->mean[slot_state(slot)] += step_m;
    }
    filter->mean[CLOCK_STATE] += step_m;
    double step_cov_m2[MOTION_CELLS] = {0};
    step_cov_m2[CLOCK_CELL] = filter->tuning.stepped_clock_m2;
    add_motion(filter, views, step_cov_m2);
}

/* Every level and their covariance, given the anchors. The filter itself doesn't move. */
static void condition_levels(Filter *filter) {
    double mean_m[MAX_SLOTS];
    int count = filter->slots;
    for (int i = 0; i < count; i++) {
        mean_m[i] = filter->mean[slot_state(i)];
        for (int j = 0; j < count; j++) {
            filter->given[i][j] = filter->cov[slot_state(i)][slot_state(j)];
        }
    }
    for (Seen *seen = filter->seen; seen < filter->seen + filter->seen_count; seen++) {
        if (anchors_geometry(seen)) {
            measure(mean_m, *filter->given, count, MAX_SLOTS, seen->satellite->slot - 1, seen->level_m,
                    seen->white_m2 + seen->growth_m2);
        }
    }
    for (Seen *seen = filter->seen; seen < filter->seen + filter->seen_count; seen++) {
        if (seen->source == BY_GEOMETRY) {
            int slot = seen->satellite->slot - 1;
            seen->given_m = mean_m[slot];
            seen->given_m2 = filter->given[slot][slot];
        }
    }
}

/* The measurements of one epoch, whose effect on a row of the covariance is put off until that row is needed. */
typedef struct {
    int count;
    int applied[MAX_STATES]; /* by row */
    double gains[MAX_SLOTS][MAX_STATES];
} Pending;

static void catch_up(Filter *filter, Pending *pending, int i) {
    int first = pending->applied[i];
    if (first < pending->count) {
        apply_gains(filter->cov[i], i, state_count(filter), pending->gains[first], pending->count - first, MAX_STATES);
        pending->applied[i] = pending->count;
    }
}

/* Takes in the anchors: equation 4b with no slip. It is `measure` for each, in one pass over the covariance. */
static void update_geometry(Filter *filter) {
    int states = state_count(filter);
    Pending pending;
    pending.count = 0;
    memset(pending.applied, 0, sizeof pending.applied);
    for (Seen *seen = filter->seen; seen < filter->seen + filter->seen_count; seen++) {
        if (!anchors_geometry(seen)) {
            continue;
        }
        int at = level_state(seen->satellite);
        catch_up(filter, &pending, at);
        catch_up(filter, &pending, at + MULTIPATH);
        /* New multipath enters the level too. */
        filter->cov[at][at] += seen->growth_m2;
        filter->cov[at][at + MULTIPATH] += seen->growth_m2;
        filter->cov[at + MULTIPATH][at] += seen->growth_m2;
        filter->cov[at + MULTIPATH][at + MULTIPATH] += seen->growth_m2;
        double *gain = pending.gains[pending.count];
        double scale = 1 / sqrt(filter->cov[at][at] + seen->white_m2);
        double step = (seen->level_m - filter->mean[at]) * scale;
        for (int i = 0; i < states; i++) {
            gain[i] = filter->cov[at][i] * scale;
            filter->mean[i] += gain[i] * step;
        }
        pending.count++;
    }
    for (int i = 0; i < states; i++) {
        catch_up(filter, &pending, i);
    }
}

#endif
