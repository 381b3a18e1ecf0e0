/* What an outlier is taken for: a silent slip, the model's own miss, or noise. */
#ifndef PHASEMEND_GEOMETRY_SUSPECTS_H
#define PHASEMEND_GEOMETRY_SUSPECTS_H

#include "jumps.h"

/* Whether a row is far enough from its satellite's given level to have slipped. */
static bool jumped(const Filter *filter, const Row *row) {
    const Seen *seen = &filter->seen[row->seen];
    double error_m = fabs(row->level_m - seen->given_m);
    double error_m2 = seen->given_m2 + row_m2(row, seen->satellite);
    return level_known(seen) && error_m > filter->tuning.slip_cycles * row->wavelength_m &&
           square(error_m) > filter->tuning.jump_chi2 * error_m2;
}

/* Whether a row's satellite is torn, with nothing fine enough to say which of its signals moved. */
static bool unplaced(const Filter *filter, const Row *row) {
    const Seen *seen = &filter->seen[row->seen];
    if (!seen->torn) {
        return false;
    }
    if (seen->source == BY_NOTHING) {
        return !seen->locked;
    }
    return seen->given_m2 > square(row->wavelength_m * filter->tuning.placing_cycles);
}

/* The role of a row that jumped. A jump that the model can't prove is the model's own miss, and the filter then
 * starts over from the phase as it is. */
static int accuse(const Filter *filter, const Row *row) {
    double nats = accusation_nats(filter, row, filter->tuning.lent_samples);
    return nats > filter->tuning.accusing_nats ? SUSPECT : MISFIT;
}

/* The further variance that would make a row's misfit ordinary. */
static double misfit_excess_m2(const Filter *filter, const Row *row) {
    const Seen *seen = &filter->seen[row->seen];
    if (!level_known(seen)) {
        return 0;
    }
    double error_m2 = seen->given_m2 + row_m2(row, seen->satellite);
    return fmax(square(row->level_m - seen->given_m) / filter->tuning.jump_chi2 - error_m2, 0);
}

/* Where either of two satellites may have slipped, each looks innocent with both set aside. So this sets each
 * satellite's `cleared` rows aside alone, and marks in `suspect` those that then jump. */
static void try_each_alone(Filter *filter, const int64_t *role, const bool *cleared, bool *suspect) {
    for (Seen *seen = filter->seen; seen < filter->seen + filter->seen_count; seen++) {
        bool any = false;
        for (int r = seen->first; r < seen->end; r++) {
            filter->rows[r].outlier = cleared[r];
            any |= cleared[r];
        }
        if (!any) {
            continue;
        }
        condition_all(filter, role);
        for (int r = seen->first; r < seen->end; r++) {
            Row *row = &filter->rows[r];
            suspect[r] = cleared[r] && jumped(filter, row) && accuse(filter, row) == SUSPECT;
            row->outlier = false;
        }
    }
}

/* An outlier too small to be a slip is noise: it anchors again, with less weight. The rest change their role. */
static void judge_outliers(Filter *filter, int64_t *role) {
    double excess_m2[MAX_ROWS];
    bool cleared[MAX_ROWS] = {0};
    bool suspect[MAX_ROWS] = {0};
    int rivals = 0;
    int last_seen = -1;
    condition_all(filter, role);
    for (int r = 0; r < filter->row_count; r++) {
        Row *row = &filter->rows[r];
        if (!row->outlier) {
            continue;
        }
        if (jumped(filter, row) || unplaced(filter, row)) {
            role[r] = accuse(filter, row);
        } else {
            cleared[r] = true;
            excess_m2[r] = misfit_excess_m2(filter, row);
            rivals += row->seen != last_seen;
            last_seen = row->seen;
        }
        row->outlier = false;
    }
    if (rivals > 1 && rivals <= filter->tuning.most_rival_satellites) {
        try_each_alone(filter, role, cleared, suspect);
    }
    for (int r = 0; r < filter->row_count; r++) {
        if (suspect[r]) {
            role[r] = SUSPECT;
        } else if (cleared[r]) {
            filter->rows[r].excess_m2 = excess_m2[r];
        }
    }
}

#endif
