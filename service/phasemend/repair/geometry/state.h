/* The filter's state, which lives in one zeroed numpy buffer, and one epoch's rows.
 *
 * A signal's phase in metres is its satellite's level plus its own offset. Offsets are tracked per satellite
 * (offsets.h), so the one dense filter (levels.h) has three states a satellite however many signals it has.
 * A satellite without an orbit has its level predicted from its own past (history.h).
 */
#include "kernel.h"
#include "repair/linear.h"
#include "orbits/view.h"

#define KEY_COUNT (SATELLITE_COUNT * 32)
#define MAX_ROWS 512
#define MAX_SEEN 128 /* satellites in one epoch */
#define MAX_SLOTS 64 /* satellites in the dense filter */
#define MAX_STATES (MOTION_STATES + SLOT_STATES * MAX_SLOTS)
#define L1_M 0.190293672798365
#define UNKNOWN_M2 1e4

enum { MOTION_STATES = 4 };
enum { LEVEL, DRIFT, MULTIPATH, SLOT_STATES };

/* As filter.py names them. */
enum { IGNORED, LOCKED, FLOATING, NEW, SUSPECT, MISFIT };
enum { BY_NOTHING, BY_GEOMETRY, BY_HISTORY, BY_DOPPLER, SOURCE_COUNT };
enum { BY_SIBLINGS = BY_NOTHING }; /* where no model predicts a satellite, its other signals still do */

/* filter.NoiseModel, field for field. */
typedef struct {
    double white_m, white_db_per_decade, fade_mpdb, multipath_share, multipath_s;
    double walk_m2ps, drift_mps, drift_m2ps3, drift_per_walk_ps2;
    double iono_mps, iono_m2ps3, learning_s, forgetting_s, correlation_gain, outlier_sigmas, slip_cycles, frailty_chi2, most_log_scale, rise_share, slow_share, accusing_nats;
} Model;

/* filter.Facts, field for field. */
typedef struct {
    double source, fade_db, shadow_db, last_sigmas, gap_s, surprise_nats;
} Facts;

/* One model's record on one signal. */
typedef struct {
    double samples, precision, error_m2, last_m, lagged_m2, step_s, updated_s;
} Proof;

/* A noise level that is learned from normalised innovations. */
typedef struct {
    double log_scale, recent;
} Learned;

typedef struct {
    double offset_m, offset_m2, updated_s;
    double iono_m, iono_common_m, gauge_m2, windup_cycles2; /* the running totals when it was last updated */
    double cn0_dbhz, peak_dbhz, shadow_db, cn0_s, last_sigmas;
    Learned white;
    Proof proofs[SOURCE_COUNT];
    int64_t generation; /* the offset holds while this equals the satellite's */
} Signal;

typedef struct {
    int64_t generation, slot; /* slot counts from 1; 0 is outside the dense filter */
    double seen_s, level_m, rate_mps;
    double iono_m, iono_common_m, iono_mps, iono_m2ps2, mean_dispersion;
    double gauge_m2;     /* the level's errors at its restarts, added up */
    double multipath_m2; /* in its level */
    double log_walk;
    double model_rate_mps; /* the modelled range rate at the last epoch */
    Learned walk, history_walk;
    double history[4], history_cov[4][4], doppler_m2ps2;
} Satellite;

/* One signal in the current epoch. */
typedef struct {
    Signal *signal;
    int seen;
    bool tied, outlier;
    double wavelength_m, dispersion, gap_s, cn0_dbhz, fade_db, shadow_db;
    double offset_m, offset_m2, growth_m2, white_m2, multipath_m2, excess_m2, weight;
    double apart_m; /* from its siblings, before any was set aside; NaN without one */
    double level_m; /* the satellite's level as this signal gives it */
} Row;

/* One satellite in the current epoch. */
typedef struct {
    Satellite *satellite;
    int number, first, end, source, locked;
    bool torn;
    double rate_mps, predicted_m, predicted_m2;
    double level_m, white_m2, growth_m2; /* what its locked signals give together */
    double given_m, given_m2;            /* the level, given every anchor */
    double by_doppler_m;
} Seen;

typedef struct {
    Model model;
    double time_s, step_s, max_gap_s;
    double log_white, log_walk[8];
    Proof proofs[SOURCE_COUNT]; /* each model's record on all signals */
    double log_multipath, flicker_db, restless_until_s;
    double windup_cycles, windup_cycles2, windup_step, windup_step2, windup_prior2, windup_cycles2ps;
    int64_t epochs, slots, slot_satellite[MAX_SLOTS];
    double mean[MAX_STATES], cov[MAX_STATES][MAX_STATES]; /* this epoch's motion and clock, then the slots */
    int64_t row_count, seen_count;
    Row rows[MAX_ROWS];
    Seen seen[MAX_SEEN];
    double given[MAX_SLOTS][MAX_SLOTS]; /* covariance of the levels, given every anchor */
    Satellite satellites[SATELLITE_COUNT];
    Signal signals[KEY_COUNT];
} Filter;

/* Samples per learning time, bounded so that neither slow nor fast data learns from too few or too many. */
static inline double learning_rate(const Filter *f) { return clamp(f->step_s, 0.3, 2) / f->model.learning_s; }

/* Moves a log variance up the likelihood of an innovation of `sigmas`, of whose variance it makes `share`.
 * Innovations that keep their sign call for more process noise; `correlation_gain` says how much. */
static double learn(const Filter *f, Learned *noise, double sigmas, double share, double correlation_gain) {
    sigmas = clamp(sigmas, -5, 5);
    double slope = fmin(share, 1) * (square(sigmas) - 1) + correlation_gain * sigmas * noise->recent;
    double keep = exp(-fmax(f->step_s, 0.1) / 2), rate = learning_rate(f);
    noise->recent = keep * noise->recent + sqrt(1 - keep * keep) * sigmas;
    noise->log_scale += log1p(fmax(rate * slope, -0.5));
    noise->log_scale = clamp(noise->log_scale * (1 - rate * f->model.learning_s / f->model.forgetting_s), -4, f->model.most_log_scale);
    return slope;
}
