/* How a noise level follows its innovations. */
#ifndef PHASEMEND_GEOMETRY_LEARNING_H
#define PHASEMEND_GEOMETRY_LEARNING_H

#include "state.h"

/* Samples per learning time, bounded so that neither slow nor fast data learns from too few or too many. */
static inline double learning_rate(const Filter *filter) {
    return clamp(filter->step_s, filter->tuning.learning_min_step_s, filter->tuning.learning_max_step_s) /
           filter->tuning.learning_s;
}

static inline double clamp_size(double value, double most) {
    return clamp(value, -most, most);
}

/* Moves a log variance up the likelihood of an innovation of `sigmas`, of whose variance it makes `share`.
 * Innovations that keep their sign call for more process noise; `correlation_gain` says how much.
 * Returns the likelihood's slope. */
static double learn(const Filter *filter, Learned *noise, double sigmas, double share, double correlation_gain) {
    sigmas = clamp_size(sigmas, filter->tuning.most_innovation_sigmas);
    double slope = fmin(share, 1) * (square(sigmas) - 1) + correlation_gain * sigmas * noise->recent;
    double keep = exp(-fmax(filter->step_s, filter->tuning.recent_min_step_s) / filter->tuning.recent_s);
    double rate = learning_rate(filter);
    noise->recent = keep * noise->recent + sqrt(1 - keep * keep) * sigmas;
    noise->log_scale += log1p(fmax(rate * slope, -filter->tuning.most_fall_share));
    noise->log_scale *= 1 - rate * filter->tuning.learning_s / filter->tuning.forgetting_s;
    noise->log_scale = clamp(noise->log_scale, filter->tuning.least_log_scale, filter->tuning.most_log_scale);
    return slope;
}

#endif
