/* The names of the tuned constants. constants.py gives each its value and meaning, and any order will do. */
#ifndef PHASEMEND_GEOMETRY_TUNING_H
#define PHASEMEND_GEOMETRY_TUNING_H

#include "layout.h"

/* clang-format off */
#define FILTER_TUNING(X) \
    X(learning_min_step_s) \
    X(learning_max_step_s) \
    X(learning_s) \
    X(most_innovation_sigmas) \
    X(recent_min_step_s) \
    X(recent_s) \
    X(most_fall_share) \
    X(forgetting_s) \
    X(least_log_scale) \
    X(most_log_scale) \
    X(iono_mps) \
    X(first_doppler_m2ps2) \
    X(iono_m2ps3) \
    X(assumed_dbhz) \
    X(white_db_per_decade) \
    X(white_m) \
    X(fade_mpdb) \
    X(rise_share) \
    X(multipath_share) \
    X(multipath_s) \
    X(cn0_memory_s) \
    X(peak_decay_dbps) \
    X(least_dispersion_variance) \
    X(windup_floor_cycles2ps) \
    X(least_wavelength_variance_m2) \
    X(windup_satellites) \
    X(windup_cauchy_chi2) \
    X(windup_lasting_share) \
    X(walk_m2ps) \
    X(drift_mps) \
    X(drift_m2ps3) \
    X(drift_per_walk_ps2) \
    X(doubt_s) \
    X(small_drift_sigmas) \
    X(drift_bound_s) \
    X(clock_step_satellites) \
    X(clock_step_m2) \
    X(clock_step_chi2) \
    X(stepped_clock_m2) \
    X(outlier_sigmas) \
    X(torn_chi2) \
    X(torn_m) \
    X(frailty_chi2) \
    X(frail_dbhz) \
    X(frail_db_per_chi2) \
    X(frail_fade_db) \
    X(pair_price_share) \
    X(rival_chi2) \
    X(wrong_motion_chi2) \
    X(wrong_motion_mps) \
    X(first_acceleration_m2ps4) \
    X(first_jerk_m2ps6) \
    X(jerk_m2ps7) \
    X(coarse_variance_ratio) \
    X(median_variance_share) \
    X(agreeing_chi2) \
    X(clock_satellites) \
    X(still_agreeing_share) \
    X(jolt_chi2) \
    X(restless_s) \
    X(still_miss_mps) \
    X(still_min_step_s) \
    X(consecutive_steps) \
    X(doppler_tail_ratio) \
    X(doppler_floor_m2) \
    X(useful_history_m2) \
    X(walk_share_gain) \
    X(correlation_gain) \
    X(broken_history_sigmas) \
    X(most_doppler_chi2) \
    X(doppler_learning_gain) \
    X(least_doppler_m2ps2) \
    X(proof_s) \
    X(proof_steps) \
    X(proof_floor_m) \
    X(lasting_gain) \
    X(lent_variance_ratio) \
    X(least_sample_share) \
    X(proof_miss_m) \
    X(proof_miss_chi2) \
    X(proof_fine_m) \
    X(proof_gap_steps) \
    X(proof_coarse_m) \
    X(unison_share) \
    X(unison_nats) \
    X(slip_cycles) \
    X(jump_chi2) \
    X(placing_cycles) \
    X(lent_samples) \
    X(accusing_nats) \
    X(most_rival_satellites) \
    X(flicker_s) \
    X(white_share_gain) \
    X(most_slope_chi2) \
    X(most_white_slope_chi2) \
    X(slow_share) \
    X(slow_forgetting_ratio) \
    X(least_log_walk) \
    X(most_log_walk) \
    X(system_walk_satellites) \
    X(least_system_log_walk) \
    X(most_system_log_walk) \
    X(prior_votes) \
    X(least_log_white) \
    X(most_log_white) \
    X(most_log_multipath) \
    X(misfit_log_scale) \
    X(misfit_slope_chi2) \
    X(most_misfit_drift_m2ps2) \
    X(most_gauge_m2)

#define MOTION_TUNING(X) \
    X(cauchy_chi2) \
    X(useless_m2ps2) \
    X(scattered_m2ps2) \
    X(first_variance_ratio) \
    X(coasting_horizontal_m2ps3) \
    X(coasting_vertical_m2ps3) \
    X(coasting_clock_m2ps3) \
    X(doppler_horizontal_m2ps3) \
    X(doppler_vertical_m2ps3) \
    X(doppler_clock_m2ps3) \
    X(first_code_m2) \
    X(land_slope_share) \
    X(land_vertical_mps) \
    X(static_m2) \
    X(most_variance_ratio) \
    X(scale_epochs) \
    X(least_clock_offset_mps) \
    X(lost_doppler_m2ps4) \
    X(jerk_share) \
    X(inflation_ratio) \
    X(clock_jump_m) \
    X(clock_jump_sigmas) \
    X(code_epochs) \
    X(runaway_mps) \
    X(learning_min_step_s) \
    X(learning_max_step_s) \
    X(learning_s) \
    X(measured_share) \
    X(most_excess_ratio) \
    X(most_excess_m2ps3) \
    X(least_clock_m2ps3) \
    X(least_move_m2ps3) \
    X(weakest_dbhz) \
    X(speed_class_mps) \
    X(measured_clock_m2) \
    X(moved_sigmas)
/* clang-format on */

typedef struct {
    FILTER_TUNING(AS_FIELD)
} FilterTuning;

typedef struct {
    MOTION_TUNING(AS_FIELD)
} MotionTuning;

#endif
