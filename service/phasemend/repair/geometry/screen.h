/* An epoch's first pass: predict every signal, and test the locked ones. */
#ifndef PHASEMEND_GEOMETRY_SCREEN_H
#define PHASEMEND_GEOMETRY_SCREEN_H

#include "history.h"
#include "outliers.h"
#include "suspects.h"
#include "windup.h"

/* One epoch's signals, in the order of their keys. */
typedef struct {
    int64_t count;
    const int64_t *key;
    const double *wavelength_m;
    const double *cn0_dbhz;
    const double *rate_mps; /* from Doppler */
    const double *phase_m;
    int64_t *role;
} Observations;

/* Moves the satellites on by one step. Those that are long gone, or lost their orbit, leave the dense filter. */
static void advance_satellites(Filter *filter, const View *views, const View *before) {
    for (int slot = filter->slots - 1; slot >= 0; slot--) {
        int number = filter->slot_satellite[slot];
        Satellite *satellite = &filter->satellites[number];
        if (!awake(filter, satellite) || isnan(views[number].range_m - before[number].range_m)) {
            leave_geometry(filter, satellite);
        }
    }
    for (Satellite *satellite = filter->satellites; satellite < filter->satellites + SATELLITE_COUNT; satellite++) {
        if (awake(filter, satellite)) {
            advance_ionosphere(filter, satellite);
        }
    }
}

/* Adds a satellite to this epoch's, of which there must be fewer than MAX_SEEN. */
static Seen *add_seen(Filter *filter, int number, int first_row) {
    Satellite *satellite = &filter->satellites[number];
    Seen *seen = &filter->seen[filter->seen_count];
    filter->seen_count++;
    *seen = (Seen){.number = number, .satellite = satellite, .first = first_row, .rate_mps = NAN};
    if (!awake(filter, satellite)) {
        wake_satellite(filter, satellite);
        forget_history(filter, satellite);
    }
    return seen;
}

/* Sets up this epoch's rows and satellites. A row that is out of order or has no room is ignored. */
static void read_rows(Filter *filter, const Observations *observed) {
    Seen *seen = NULL;
    double fades_db = 0;
    int fades = 0;
    filter->row_count = observed->count < MAX_ROWS ? observed->count : MAX_ROWS;
    filter->seen_count = 0;
    for (int r = 0; r < filter->row_count; r++) {
        Row *row = &filter->rows[r];
        uint64_t key = observed->key[r];
        *row = (Row){.wavelength_m = observed->wavelength_m[r]};
        if (observed->role[r] == IGNORED || !(row->wavelength_m > 0) || key >= KEY_COUNT) {
            continue;
        }
        int number = key / SIGNALS_PER_SATELLITE;
        if (!seen || seen->number != number) {
            if (filter->seen_count == MAX_SEEN || (seen && seen->number > number)) {
                continue;
            }
            seen = add_seen(filter, number, r);
        }
        seen->end = r + 1;
        if (isnan(seen->rate_mps)) {
            seen->rate_mps = observed->rate_mps[r];
        }
        row->signal = &filter->signals[key];
        row->seen = seen - filter->seen;
        predict_row(filter, row, seen->satellite, observed->cn0_dbhz[r]);
        fades_db += fabs(row->fade_db);
        fades++;
    }
    if (fades) {
        filter->flicker_db -=
            (fades_db / fades - filter->flicker_db) * expm1(-filter->step_s / filter->tuning.flicker_s);
    }
}

static void screen_within_satellites(Filter *filter, const int64_t *role) {
    for (Seen *seen = filter->seen; seen < filter->seen + filter->seen_count; seen++) {
        seen->source = seen->satellite->slot ? BY_GEOMETRY : BY_NOTHING;
        combine(filter, seen, role);
        for (Row *row = filter->rows + seen->first; row < filter->rows + seen->end; row++) {
            bool has_sibling = row->tied && seen->locked > (row->weight > 0);
            row->apart_m = has_sibling ? apart_from_siblings_m(row, seen) : NAN;
        }
        screen_siblings(filter, seen, role);
    }
}

static void screen_without_orbits(Filter *filter, double sampled_step_s, bool use_history) {
    double clock_m2 = predict_histories(filter, sampled_step_s);
    predict_by_doppler(filter, sampled_step_s);
    for (Seen *seen = filter->seen; seen < filter->seen + filter->seen_count; seen++) {
        if (seen->source == BY_GEOMETRY) {
            continue;
        }
        choose_prediction(filter, seen, use_history, clock_m2);
        double total_m2 = seen->predicted_m2 + seen->white_m2 + seen->growth_m2;
        bool misfits = square(seen->level_m - seen->predicted_m) > square(filter->tuning.outlier_sigmas) * total_m2;
        if (seen->locked && seen->source != BY_NOTHING && misfits) {
            set_aside(filter, seen);
        }
    }
}

/* Tests the locked rows, and changes the role of those that jumped. Returns the count of suspects. */
static int screen_rows(Filter *filter, const Observations *observed, const View *views, double sampled_step_s,
                       bool use_history) {
    int64_t *role = observed->role;
    predict_windup(filter);
    find_windup(filter, observed->phase_m, role);
    screen_within_satellites(filter, role);
    follow_clock(filter, views);
    screen_satellites(filter, views);
    combine_all(filter, role);
    screen_without_orbits(filter, sampled_step_s, use_history);

    bool any_outlier = false;
    for (int r = 0; r < filter->row_count; r++) {
        any_outlier |= filter->rows[r].outlier;
    }
    if (!any_outlier) {
        return 0;
    }
    judge_outliers(filter, role);
    int suspects = 0;
    for (int r = 0; r < filter->row_count; r++) {
        suspects += role[r] == SUSPECT;
    }
    return suspects;
}

#endif
