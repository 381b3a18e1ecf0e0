/* Each signal's offset from its satellite's level: the geometry-free side of the filter.
 *
 * An offset moves with the ionosphere (a rate per satellite), with the antenna's turning (windup.h) and by its own
 * multipath: terms of Carcanague's equation 2 that 3b neglects over one epoch. An absent signal is brought up to
 * date when it returns.
 */
#ifndef PHASEMEND_GEOMETRY_OFFSETS_H
#define PHASEMEND_GEOMETRY_OFFSETS_H

#include "state.h"

#define REFERENCE_DBHZ 45 /* at which `white_m` is stated */

/* Starts a satellite afresh, keeping only what was learned of its clock. */
static void wake_satellite(const Filter *filter, Satellite *satellite) {
    *satellite = (Satellite){
        .generation = satellite->generation + 1,
        .seen_s = -INFINITY,
        .mean_dispersion = 1,
        .walk = satellite->walk,
        .log_walk = satellite->log_walk,
        .iono_m2ps2 = square(filter->tuning.iono_mps),
        .doppler_m2ps2 = filter->tuning.first_doppler_m2ps2,
    };
}

static void advance_ionosphere(const Filter *filter, Satellite *satellite) {
    double step_m = satellite->iono_mps * filter->step_s;
    satellite->iono_m += step_m;
    satellite->iono_common_m += satellite->mean_dispersion * step_m;
    satellite->iono_m2ps2 =
        fmin(satellite->iono_m2ps2 + filter->tuning.iono_m2ps3 * filter->step_s, square(filter->tuning.iono_mps));
}

static bool cn0_known(const Filter *filter, const Signal *signal) {
    return signal->cn0_dbhz > 0 && filter->time_s - signal->cn0_s <= filter->max_gap_s;
}

/* Sets a row's white noise and multipath from its C/N0, which is NaN or 0 if the receiver gave none. */
static void weigh_row(const Filter *filter, Row *row, double cn0_dbhz) {
    const Signal *signal = row->signal;
    bool known = cn0_known(filter, signal);
    row->cn0_dbhz = cn0_dbhz > 0 ? cn0_dbhz : filter->tuning.assumed_dbhz;
    row->fade_db = known ? row->cn0_dbhz - signal->cn0_dbhz : 0;
    row->shadow_db = known ? fmax(signal->peak_dbhz - row->cn0_dbhz, 0) : 0;
    double log_weakness = M_LN10 * 2 * (REFERENCE_DBHZ - row->cn0_dbhz) / filter->tuning.white_db_per_decade;
    double noise_m2 = square(filter->tuning.white_m) * row->dispersion *
                      exp(log_weakness + filter->log_white + signal->white.log_scale);
    /* Multipath that moves the amplitude moves the phase too. */
    double fade_m = filter->tuning.fade_mpdb * row->fade_db * (row->fade_db > 0 ? filter->tuning.rise_share : 1);
    row->white_m2 = noise_m2 + row->dispersion * square(fade_m);
    row->multipath_m2 = noise_m2 * filter->tuning.multipath_share * exp(filter->log_multipath);
}

/* Brings a row's offset and its variance up to this epoch. */
static void predict_row(const Filter *filter, Row *row, const Satellite *satellite, double cn0_dbhz) {
    const Signal *signal = row->signal;
    double multipath_s = filter->tuning.multipath_s;
    row->dispersion = square(row->wavelength_m / L1_M);
    row->tied = signal->generation == satellite->generation && filter->time_s - signal->updated_s <= filter->max_gap_s;
    row->gap_s = row->tied ? filter->time_s - signal->updated_s : 0;
    weigh_row(filter, row, cn0_dbhz);

    double own_m2 = row->multipath_m2 * -expm1(-2 * row->gap_s / multipath_s);
    /* While it was away, the multipath of the signals that carried the level went into the level. */
    double carried_s = fmax(satellite->seen_s - signal->updated_s, 0);
    double carried_m2 =
        carried_s ? (row->multipath_m2 + 2 * satellite->multipath_m2) * -expm1(-carried_s / multipath_s) : 0;
    double windup_m2 = square(row->wavelength_m - L1_M) * (filter->windup_cycles2 - signal->windup_cycles2);
    row->growth_m2 = own_m2 + satellite->gauge_m2 - signal->gauge_m2 + carried_m2 + windup_m2;
    row->offset_m2 = signal->offset_m2 + row->growth_m2;
    row->offset_m = signal->offset_m - row->dispersion * (satellite->iono_m - signal->iono_m) +
                    satellite->iono_common_m - signal->iono_common_m;
    row->excess_m2 = 0;
    row->outlier = false;
}

/* The error that one sigma of the satellite's ionospheric rate has built up in a row's offset. */
static double iono_error_m(const Row *row, const Satellite *satellite) {
    return (row->dispersion - satellite->mean_dispersion) * row->gap_s * sqrt(satellite->iono_m2ps2);
}

/* The variance of the level that a row gives. */
static double row_m2(const Row *row, const Satellite *satellite) {
    return row->offset_m2 + row->white_m2 + row->excess_m2 + square(iono_error_m(row, satellite));
}

/* The weighted mean of a satellite's anchoring signals. */
static void combine(Filter *filter, Seen *seen, const int64_t *role) {
    double total = 0;
    double origin_m = 0;
    double sum_m = 0;
    seen->locked = 0;
    seen->growth_m2 = 0;
    for (int r = seen->first; r < seen->end; r++) {
        Row *row = &filter->rows[r];
        bool anchors = role[r] == LOCKED && row->tied && !row->outlier;
        row->weight = anchors ? 1 / row_m2(row, seen->satellite) : 0;
        if (!row->weight) {
            continue;
        }
        if (!seen->locked) {
            origin_m = row->level_m;
        }
        seen->locked++;
        total += row->weight;
        sum_m += row->weight * (row->level_m - origin_m);
    }
    if (!seen->locked) {
        return;
    }
    for (Row *row = filter->rows + seen->first; row < filter->rows + seen->end; row++) {
        if (row->weight) {
            row->weight /= total;
            seen->growth_m2 += square(row->weight) * row->growth_m2;
        }
    }
    seen->level_m = origin_m + sum_m / total;
    seen->white_m2 = 1 / total - seen->growth_m2;
}

static void combine_all(Filter *filter, const int64_t *role) {
    for (Seen *seen = filter->seen; seen < filter->seen + filter->seen_count; seen++) {
        combine(filter, seen, role);
    }
}

/* How far a row lies from the mean of its satellite's other anchoring signals. */
static double apart_from_siblings_m(const Row *row, const Seen *seen) {
    return (row->level_m - seen->level_m) / (1 - row->weight);
}

/* Records that a row's offset is up to date, and follows its C/N0. */
static void stamp(const Filter *filter, const Row *row, const Satellite *satellite) {
    Signal *signal = row->signal;
    signal->updated_s = filter->time_s;
    signal->generation = satellite->generation;
    signal->iono_m = satellite->iono_m;
    signal->iono_common_m = satellite->iono_common_m;
    signal->gauge_m2 = satellite->gauge_m2;
    signal->windup_cycles2 = filter->windup_cycles2;
    double peak_dbhz = 0;
    if (cn0_known(filter, signal)) {
        signal->cn0_dbhz += row->fade_db * (1 - exp(-filter->step_s / filter->tuning.cn0_memory_s));
        peak_dbhz = signal->peak_dbhz - filter->tuning.peak_decay_dbps * (filter->time_s - signal->cn0_s);
    } else {
        signal->cn0_dbhz = row->cn0_dbhz;
    }
    signal->peak_dbhz = fmax(signal->cn0_dbhz, peak_dbhz);
    signal->cn0_s = filter->time_s;
    signal->shadow_db = row->shadow_db;
}

/* Moves the anchoring signals' offsets, and the ionospheric rate by the part of that which is dispersive. */
static void update_offsets(Filter *filter, Seen *seen) {
    Satellite *satellite = seen->satellite;
    double mean_dispersion = 0;
    for (Row *row = filter->rows + seen->first; row < filter->rows + seen->end; row++) {
        if (row->weight) {
            mean_dispersion += row->weight * row->dispersion;
        }
    }
    double normal_s = 0;
    double moment_m = 0;
    double spread_m2 = 0;
    satellite->multipath_m2 = 0;
    for (Row *row = filter->rows + seen->first; row < filter->rows + seen->end; row++) {
        if (!row->weight) {
            continue;
        }
        double total_m2 = row_m2(row, satellite);
        double noise_m2 = row->white_m2 + row->excess_m2;
        double gain = 1 - noise_m2 / total_m2;
        double move_m = gain * (row->level_m - seen->level_m);
        double lever = row->weight * (row->dispersion - mean_dispersion);
        satellite->multipath_m2 += square(row->weight) * row->multipath_m2;
        row->signal->offset_m = row->offset_m + move_m;
        row->signal->offset_m2 = gain * noise_m2 * (1 - row->weight);
        normal_s += lever * (row->dispersion - mean_dispersion) * row->gap_s;
        moment_m -= lever * move_m;
        spread_m2 += square(lever * gain) * total_m2;
        stamp(filter, row, satellite);
    }
    if (normal_s > filter->tuning.least_dispersion_variance * filter->step_s) {
        double gain = satellite->iono_m2ps2 / (satellite->iono_m2ps2 + spread_m2 / square(normal_s));
        satellite->iono_mps += gain * moment_m / normal_s;
        satellite->iono_m2ps2 *= 1 - gain;
    }
    satellite->mean_dispersion = mean_dispersion;
}

/* Ties a signal's new arc to the level that the satellite has now. */
static void tie(const Filter *filter, Row *row, const Satellite *satellite, double offset_m2) {
    row->signal->offset_m = row->offset_m + row->level_m - satellite->level_m;
    row->signal->offset_m2 = offset_m2;
    stamp(filter, row, satellite);
}

#endif
