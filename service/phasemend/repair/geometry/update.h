/* An epoch's last pass: take in the locked signals, and start the new arcs. */
#ifndef PHASEMEND_GEOMETRY_UPDATE_H
#define PHASEMEND_GEOMETRY_UPDATE_H

#include "history.h"
#include "innovations.h"
#include "noise.h"
#include "windup.h"

static bool starts_arc(const Row *row, int64_t role) {
    return row->signal && (role == NEW || role == MISFIT || (role == LOCKED && !row->tied));
}

/* No signal carries the level on, so it starts again where it was predicted, and absent signals bear the error. */
static void restart_level(Filter *filter, Seen *seen, const Row *strongest) {
    Satellite *satellite = seen->satellite;
    bool dense = seen->source == BY_GEOMETRY;
    satellite->level_m = dense ? filter->mean[level_state(satellite)] : seen->predicted_m;
    satellite->gauge_m2 += dense ? filter->cov[level_state(satellite)][level_state(satellite)] : seen->predicted_m2;
    if (seen->source == BY_NOTHING || satellite->gauge_m2 > filter->tuning.most_gauge_m2) {
        satellite->generation++;
        satellite->gauge_m2 = 0;
    }
    satellite->mean_dispersion = strongest->dispersion;
    reset_history_level(satellite, strongest->white_m2);
    satellite->multipath_m2 = strongest->multipath_m2;
    if (dense) {
        reset_level(filter, satellite, strongest->white_m2);
    }
}

/* The least noisy of a satellite's rows that start an arc, or NULL. */
static const Row *strongest_starting(const Filter *filter, const Seen *seen, const int64_t *role) {
    const Row *strongest = NULL;
    for (int r = seen->first; r < seen->end; r++) {
        const Row *row = &filter->rows[r];
        if (starts_arc(row, role[r]) && (!strongest || row->white_m2 < strongest->white_m2)) {
            strongest = row;
        }
    }
    return strongest;
}

static void update_satellite(Filter *filter, Seen *seen, const int64_t *role, const View *view) {
    Satellite *satellite = seen->satellite;
    for (int r = seen->first; r < seen->end; r++) {
        if (filter->rows[r].signal && role[r] == MISFIT) {
            distrust(filter, &filter->rows[r]);
        }
    }
    const Row *datum = NULL; /* the row that a restarted level is taken from */
    if (seen->locked) {
        satellite->level_m = seen->level_m;
        update_offsets(filter, seen);
        update_history(filter, seen);
        learn_doppler_error(filter, seen);
    } else {
        datum = strongest_starting(filter, seen, role);
        if (!datum) {
            return;
        }
        restart_level(filter, seen, datum);
    }
    double level_m2 = datum ? datum->white_m2 : seen->white_m2;
    for (int r = seen->first; r < seen->end; r++) {
        Row *row = &filter->rows[r];
        if (starts_arc(row, role[r])) {
            tie(filter, row, satellite, row == datum ? 0 : row->white_m2 + level_m2);
        }
    }
    if (!satellite->slot && filter->slots < MAX_SLOTS && !isnan(view->range_m)) {
        join_geometry(filter, seen->number, view);
        reset_level(filter, satellite, level_m2);
    }
    satellite->seen_s = filter->time_s;
    satellite->rate_mps = seen->rate_mps;
}

static void update_all(Filter *filter, const double *phase_m, const int64_t *role, const View *views) {
    find_windup(filter, phase_m, role);
    accept_windup(filter);
    combine_all(filter, role);
    predict_from_others(filter, views);
    learn_noise(filter);
    update_geometry(filter);
    for (Seen *seen = filter->seen; seen < filter->seen + filter->seen_count; seen++) {
        update_satellite(filter, seen, role, &views[seen->number]);
    }
}

#endif
