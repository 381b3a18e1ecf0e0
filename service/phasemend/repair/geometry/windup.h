/* Wind-up, W in Carcanague's equation 2: the antenna's turning, the same in cycles on every signal.
 * Its size on L1 goes into the clock, so only each band's difference from that is followed. */
#ifndef PHASEMEND_GEOMETRY_WINDUP_H
#define PHASEMEND_GEOMETRY_WINDUP_H

#include "learning.h"
#include "offsets.h"

#define WINDUP_ROUNDS 2 /* of reweighting */

/* Sets the level that each row's phase gives. */
static void place_rows(Filter *filter, const double *phase_m) {
    double windup_cycles = filter->windup_cycles + filter->windup_step;
    for (int r = 0; r < filter->row_count; r++) {
        Row *row = &filter->rows[r];
        if (row->signal) {
            row->level_m = phase_m[r] - row->offset_m - (row->wavelength_m - L1_M) * windup_cycles;
        }
    }
}

static void predict_windup(Filter *filter) {
    filter->windup_prior2 =
        (filter->windup_cycles2ps + filter->tuning.windup_floor_cycles2ps) * filter->step_s * fmax(filter->step_s, 1);
}

/* The turn that one satellite's bands show, and its precision in 1/cycles². False if they can't show one. */
static bool satellite_turn(Filter *filter, const Seen *seen, double *turn_cycles, double *precision) {
    if (seen->locked < 2) {
        return false;
    }
    double mean_m = 0;
    for (Row *row = filter->rows + seen->first; row < filter->rows + seen->end; row++) {
        if (row->weight) {
            mean_m += row->weight * row->wavelength_m;
        }
    }
    double normal_m2 = 0;
    double moment_m2 = 0;
    for (Row *row = filter->rows + seen->first; row < filter->rows + seen->end; row++) {
        if (row->weight) {
            normal_m2 += row->weight * square(row->wavelength_m - mean_m);
            moment_m2 += row->weight * (row->wavelength_m - mean_m) * (row->level_m - seen->level_m);
        }
    }
    if (!(normal_m2 > filter->tuning.least_wavelength_variance_m2)) {
        return false;
    }
    *turn_cycles = moment_m2 / normal_m2;
    *precision = normal_m2 / (seen->white_m2 + seen->growth_m2);
    return true;
}

/* Estimates this epoch's wind-up from how the bands of each satellite moved apart, then places the rows. */
static void find_windup(Filter *filter, const double *phase_m, const int64_t *role) {
    double turn_cycles[MAX_SEEN];
    double precision[MAX_SEEN];
    int count = 0;
    filter->windup_step = 0;
    place_rows(filter, phase_m);
    for (Seen *seen = filter->seen; seen < filter->seen + filter->seen_count; seen++) {
        combine(filter, seen, role);
        if (satellite_turn(filter, seen, &turn_cycles[count], &precision[count])) {
            count++;
        }
    }
    filter->windup_step2 = filter->windup_prior2;
    if (count < filter->tuning.windup_satellites) {
        return;
    }
    double sorted[MAX_SEEN];
    memcpy(sorted, turn_cycles, count * sizeof *turn_cycles);
    filter->windup_step = median(sorted, count);
    for (int round = 0; round < WINDUP_ROUNDS; round++) {
        double total = 1 / filter->windup_prior2;
        double sum = 0;
        for (int i = 0; i < count; i++) {
            double chi2 = precision[i] * square(turn_cycles[i] - filter->windup_step);
            double weight = precision[i] / (1 + chi2 / filter->tuning.windup_cauchy_chi2);
            total += weight;
            sum += weight * turn_cycles[i];
        }
        filter->windup_step = sum / total;
        filter->windup_step2 = 1 / total;
    }
    place_rows(filter, phase_m);
}

/* Adds this epoch's turn to the total, and learns how fast the antenna turns. */
static void accept_windup(Filter *filter) {
    filter->windup_cycles += filter->windup_step;
    if (filter->windup_step2 < filter->windup_prior2) {
        /* An estimate's error is mostly taken back by the next one, so only part of it builds up. */
        filter->windup_cycles2 += filter->windup_step2 * filter->tuning.windup_lasting_share;
        double sample_cycles2ps = (square(filter->windup_step) + filter->windup_step2) / filter->step_s;
        filter->windup_cycles2ps += (sample_cycles2ps - filter->windup_cycles2ps) * learning_rate(filter);
    } else {
        filter->windup_cycles2 += filter->windup_step2;
    }
}

#endif
