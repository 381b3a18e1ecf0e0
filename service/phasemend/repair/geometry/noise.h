/* Learns the noise of each signal, satellite, system and receiver from the stream's own residuals. */
#ifndef PHASEMEND_GEOMETRY_NOISE_H
#define PHASEMEND_GEOMETRY_NOISE_H

#include "learning.h"
#include "levels.h"
#include "offsets.h"
#include "proof.h"

/* The signals' votes for more of the receiver's noise, added up. */
typedef struct {
    double white, multipath;
    int count;
} Slopes;

/* Learns from how an anchoring row fits what its siblings and its satellite's model predict together. */
static void learn_signal(Filter *filter, const Seen *seen, const Row *row, Slopes *slopes) {
    Signal *signal = row->signal;
    double stated_m2 = row_m2(row, seen->satellite) - row->excess_m2;
    double siblings_precision = (1 - row->weight) / (seen->white_m2 + seen->growth_m2);
    double apart_m = 0;
    double miss_m = 0;
    if (seen->locked > 1) {
        apart_m = apart_from_siblings_m(row, seen);
        prove(filter, row, BY_SIBLINGS, apart_m, stated_m2 + 1 / siblings_precision);
    }
    if (seen->source != BY_NOTHING) {
        miss_m = row->level_m - seen->predicted_m;
        prove(filter, row, seen->source, miss_m, stated_m2 + seen->predicted_m2);
    }
    double precision = siblings_precision + 1 / seen->predicted_m2;
    double error_m = (siblings_precision * apart_m + miss_m / seen->predicted_m2) / precision;
    double error_m2 = stated_m2 + 1 / precision;
    double sigmas = clamp_size(error_m / sqrt(error_m2), filter->tuning.most_innovation_sigmas);
    double share = filter->tuning.white_share_gain * (row->white_m2 + row->growth_m2) / error_m2;
    signal->last_sigmas = sigmas;
    slopes->multipath += clamp_size(sigmas * signal->white.recent, filter->tuning.most_slope_chi2);
    double slope = learn(filter, &signal->white, sigmas, share, 0);
    slopes->white += fmin(slope, filter->tuning.most_white_slope_chi2);
    slopes->count++;
}

/* Learns a satellite's random walk, and its system's, from how it fits what the other satellites predict. */
static void learn_walk(Filter *filter, const Seen *seen) {
    const FilterTuning *tuning = &filter->tuning;
    Satellite *satellite = seen->satellite;
    double rate = learning_rate(filter);
    double total_m2 = seen->predicted_m2 + (seen->white_m2 + seen->growth_m2);
    double share =
        tuning->walk_share_gain * walk_m2ps(filter, seen->number) * (filter->time_s - satellite->seen_s) / total_m2;
    double sigmas = (seen->level_m - seen->predicted_m) / sqrt(total_m2);
    double slope =
        clamp_size(learn(filter, &satellite->walk, sigmas, share, tuning->correlation_gain), tuning->most_slope_chi2);
    satellite->log_walk += rate * tuning->slow_share * (slope - satellite->log_walk / tuning->slow_forgetting_ratio);
    satellite->log_walk = clamp(satellite->log_walk, tuning->least_log_walk, tuning->most_log_walk);
    double *system_log_walk = &filter->log_walk[seen->number / SATELLITES_PER_SYSTEM];
    *system_log_walk += rate * slope / tuning->system_walk_satellites;
    *system_log_walk = clamp(*system_log_walk, tuning->least_system_log_walk, tuning->most_system_log_walk);
}

/* Sets each noise level by how its signal or satellite fits what all the others predict. */
static void learn_noise(Filter *filter) {
    const FilterTuning *tuning = &filter->tuning;
    Slopes slopes = {0};
    for (Seen *seen = filter->seen; seen < filter->seen + filter->seen_count; seen++) {
        if (!seen->locked) {
            continue;
        }
        for (Row *row = filter->rows + seen->first; row < filter->rows + seen->end; row++) {
            if (row->weight) {
                learn_signal(filter, seen, row, &slopes);
            }
        }
        if (seen->source == BY_GEOMETRY) {
            learn_walk(filter, seen);
        }
    }
    if (!slopes.count) {
        return;
    }
    double rate = learning_rate(filter);
    double votes = slopes.count + tuning->prior_votes;
    filter->log_white =
        clamp(filter->log_white + rate * slopes.white / votes, tuning->least_log_white, tuning->most_log_white);
    filter->log_multipath =
        clamp_size(filter->log_multipath + rate * slopes.multipath / votes, tuning->most_log_multipath);
}

/* A jump that the receiver didn't flag and no slip explains: the model or the signal is worse than was thought. */
static void distrust(Filter *filter, const Row *row) {
    const FilterTuning *tuning = &filter->tuning;
    const Seen *seen = &filter->seen[row->seen];
    Satellite *satellite = seen->satellite;
    Learned *white = &row->signal->white;
    white->log_scale = fmin(white->log_scale + tuning->misfit_log_scale, tuning->most_log_scale);
    filter->log_white += learning_rate(filter) * tuning->misfit_slope_chi2 / (filter->seen_count + tuning->prior_votes);
    if (!isnan(row->apart_m)) {
        prove(filter, row, BY_SIBLINGS, row->apart_m, 2 * row_m2(row, satellite));
    }
    if (seen->locked || !row->tied) {
        return;
    }
    double miss_m = row->level_m - seen->given_m;
    if (seen->source != BY_NOTHING) {
        /* A suspect was held for some steps, over which its miss is spread. */
        Row one_step = *row;
        one_step.gap_s = filter->step_s;
        prove(filter, &one_step, seen->source, miss_m * filter->step_s / row->gap_s,
              row_m2(row, satellite) + seen->given_m2);
    }
    double drift_m2ps2 = fmin(square(miss_m / row->gap_s), tuning->most_misfit_drift_m2ps2);
    satellite->history_cov[HISTORY_RATE][HISTORY_RATE] += drift_m2ps2;
    if (satellite->slot) {
        int at = level_state(satellite) + DRIFT;
        filter->cov[at][at] += drift_m2ps2;
    }
}

#endif
