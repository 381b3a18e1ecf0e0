/* The filter's state, which lives in one zeroed numpy buffer, and one epoch's rows.
 *
 * A signal's phase in metres is its satellite's level plus its own offset. Offsets are tracked per satellite
 * (offsets.h), so the one dense filter (levels.h) has three states a satellite however many signals it has.
 * A satellite without an orbit has its level predicted from its own past (history.h).
 */
#ifndef PHASEMEND_GEOMETRY_STATE_H
#define PHASEMEND_GEOMETRY_STATE_H

#include "layout.h"
#include "tuning.h"
#include "unknowns.h"

#define KEY_COUNT (SATELLITE_COUNT * SIGNALS_PER_SATELLITE)
#define SATELLITES_PER_SYSTEM 64
#define SYSTEM_COUNT (SATELLITE_COUNT / SATELLITES_PER_SYSTEM)
#define MAX_SEEN 128 /* satellites in one epoch */
#define MAX_SLOTS 64 /* satellites in the dense filter */
#define MAX_STATES (MOTION_STATES + SLOT_STATES * MAX_SLOTS)
#define L1_M 0.190293672798365
#define UNKNOWN_M2 1e4 /* stands for an infinite variance */

enum {
    LEVEL,
    DRIFT,
    MULTIPATH,
    SLOT_STATES
};
enum {
    HISTORY_LEVEL,
    HISTORY_RATE,
    HISTORY_ACCELERATION,
    HISTORY_JERK,
    HISTORY_STATES
};

/* What a row is to the filter in one epoch. filter.py describes each. */
#define ROLES(X) X(IGNORED) X(LOCKED) X(FLOATING) X(NEW) X(SUSPECT) X(MISFIT)
enum {
    ROLES(AS_ENUMERATOR)
};

/* What predicts a satellite's level. */
#define SOURCES(X) X(BY_NOTHING) X(BY_GEOMETRY) X(BY_HISTORY) X(BY_DOPPLER)
enum {
    SOURCES(AS_ENUMERATOR) SOURCE_COUNT
};
enum {
    BY_SIBLINGS = BY_NOTHING
}; /* where no model predicts a satellite, its other signals still do */

/* One model's record on one signal. */
typedef struct {
    double samples;
    double precision; /* the mean of what the model stated, in 1/m² */
    double error_m2;  /* the mean square miss */
    double last_m;    /* the last miss */
    double lagged_m2; /* the mean product of consecutive misses */
    double step_s;
    double updated_s;
} Proof;

/* A noise level that is learned from normalised innovations. */
typedef struct {
    double log_scale; /* of the variance */
    double recent;    /* the innovations, smoothed and kept at unit variance */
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
    int64_t generation;
    int64_t slot; /* counts from 1; 0 is outside the dense filter */
    double seen_s, level_m, rate_mps;
    double iono_m, iono_common_m, iono_mps, iono_m2ps2, mean_dispersion;
    double gauge_m2;     /* the level's errors at its restarts, added up */
    double multipath_m2; /* in its level */
    double log_walk;
    double model_rate_mps; /* the modelled range rate at the last epoch */
    Learned walk, history_walk;
    double history[HISTORY_STATES], history_cov[HISTORY_STATES][HISTORY_STATES];
    double doppler_m2ps2;
} Satellite;

/* One signal in the current epoch. */
typedef struct {
    Signal *signal; /* NULL if the row is ignored */
    int seen;       /* an index into Filter.seen */
    bool tied;      /* its offset holds, so its jump can be told */
    bool outlier;
    double wavelength_m;
    double dispersion; /* its ionospheric delay as a multiple of L1's */
    double gap_s, cn0_dbhz, fade_db, shadow_db;
    double offset_m, offset_m2, growth_m2, white_m2, multipath_m2, excess_m2;
    double weight;  /* its share of the satellite's level; 0 unless it anchors */
    double apart_m; /* from its siblings, before any was set aside; NaN without one */
    double level_m; /* the satellite's level as this signal gives it */
} Row;

/* One satellite in the current epoch. */
typedef struct {
    Satellite *satellite;
    int number;
    int first, end; /* its rows */
    int source;
    int locked; /* how many of its rows anchor */
    bool torn;  /* its signals moved far apart */
    double rate_mps, predicted_m, predicted_m2;
    double level_m, white_m2, growth_m2; /* what its locked signals give together */
    double given_m, given_m2;            /* the level, given every anchor */
    double by_doppler_m;
} Seen;

typedef struct {
    FilterTuning tuning;
    double time_s, step_s, max_gap_s;
    double log_white, log_walk[SYSTEM_COUNT];
    Proof proofs[SOURCE_COUNT]; /* each model's record on all signals */
    double log_multipath, flicker_db, restless_until_s;
    double windup_cycles, windup_cycles2, windup_cycles2ps;
    double windup_step, windup_step2, windup_prior2; /* this epoch's, in cycles and cycles² */
    int64_t epochs, slots, slot_satellite[MAX_SLOTS];
    double mean[MAX_STATES], cov[MAX_STATES][MAX_STATES]; /* this epoch's motion and clock, then the slots */
    int64_t row_count, seen_count;
    Row rows[MAX_ROWS];
    Seen seen[MAX_SEEN];
    double given[MAX_SLOTS][MAX_SLOTS]; /* covariance of the levels, given every anchor */
    Satellite satellites[SATELLITE_COUNT];
    Signal signals[KEY_COUNT];
} Filter;

/* Whether the satellite was seen lately enough for its state to hold. */
static inline bool awake(const Filter *filter, const Satellite *satellite) {
    return satellite->generation && filter->time_s - satellite->seen_s <= filter->max_gap_s;
}

/* Whether a model or a locked signal says where the satellite's level is. */
static inline bool level_known(const Seen *seen) {
    return seen->source != BY_NOTHING || seen->locked;
}

static inline bool anchors_geometry(const Seen *seen) {
    return seen->source == BY_GEOMETRY && seen->locked;
}

#endif
