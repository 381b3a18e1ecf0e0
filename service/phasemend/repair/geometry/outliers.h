/* Sets aside the locked signals that misfit, against their siblings and against the geometry. This is the residual
 * test of Carcanague's section 2.1, applied to phase that claims to have no slip. */
#ifndef PHASEMEND_GEOMETRY_OUTLIERS_H
#define PHASEMEND_GEOMETRY_OUTLIERS_H

#include "innovations.h"
#include "offsets.h"

/* Marks every anchoring signal of a satellite as an outlier. */
static void set_aside(Filter *filter, const Seen *seen) {
    for (Row *row = filter->rows + seen->first; row < filter->rows + seen->end; row++) {
        row->outlier |= row->weight > 0;
    }
}

/* Sets aside the signals that disagree with their satellite's others. Without a majority, that is all of them. */
static void screen_siblings(Filter *filter, Seen *seen, const int64_t *role) {
    combine(filter, seen, role);
    while (seen->locked > 1) {
        Row *worst = NULL;
        double worst_chi2 = square(filter->tuning.outlier_sigmas);
        for (Row *row = filter->rows + seen->first; row < filter->rows + seen->end; row++) {
            if (!row->weight) {
                continue;
            }
            double chi2 = square(row->level_m - seen->level_m) / (row_m2(row, seen->satellite) * (1 - row->weight));
            if (chi2 > worst_chi2) {
                worst_chi2 = chi2;
                worst = row;
            }
        }
        if (!worst) {
            return;
        }
        seen->torn |=
            worst_chi2 > filter->tuning.torn_chi2 && fabs(apart_from_siblings_m(worst, seen)) > filter->tuning.torn_m;
        worst->outlier = true;
        if (seen->locked == 2) {
            set_aside(filter, seen);
        }
        combine(filter, seen, role);
    }
}

/* A weak or fading satellite is the likelier to have slipped. In chi². */
static double frailty(const Filter *filter, const Seen *seen) {
    double least_chi2 = filter->tuning.frailty_chi2;
    for (const Row *row = filter->rows + seen->first; row < filter->rows + seen->end; row++) {
        if (row->weight) {
            double weak_chi2 = fmax(filter->tuning.frail_dbhz - row->cn0_dbhz, 0) / filter->tuning.frail_db_per_chi2;
            double fading_chi2 = fmax(fabs(row->fade_db) - filter->tuning.frail_fade_db, 0);
            least_chi2 = fmin(least_chi2, weak_chi2 + fading_chi2);
        }
    }
    return least_chi2;
}

/* What leaving each satellite out would gain, in chi² with its frailty. */
typedef struct {
    bool gone[MAX_SLOTS];
    double frailty[MAX_SLOTS];
    double single[MAX_SLOTS];
    double paired[MAX_SLOTS]; /* with its best partner */
    double best;
} Gains;

/* Scores the satellites that aren't gone. False if none misfits by `price_chi2`. */
static bool score_removals(const Filter *filter, const Innovations *misfit, double price_chi2, Gains *gains) {
    double best = 0;
    for (int i = 0; i < misfit->count; i++) {
        gains->single[i] = gains->gone[i] ? 0 : square(misfit->weighted[i]) / misfit->inverse[i][i];
        best = fmax(best, gains->single[i]);
    }
    if (best < price_chi2) {
        return false;
    }
    double second_chi2 = price_chi2 * filter->tuning.pair_price_share;
    for (int i = 0; i < misfit->count; i++) {
        gains->paired[i] = 0;
        if (gains->gone[i]) {
            continue;
        }
        gains->single[i] += gains->frailty[i];
        best = fmax(best, gains->single[i]);
        for (int j = 0; j < i; j++) {
            if (gains->gone[j]) {
                continue;
            }
            double gain = pair_gain(misfit, i, j) - second_chi2 + (gains->frailty[i] + gains->frailty[j]) / 2;
            gains->paired[i] = fmax(gains->paired[i], gain);
            gains->paired[j] = fmax(gains->paired[j], gain);
            best = fmax(best, gain);
        }
    }
    gains->best = best;
    return true;
}

/* Marks the satellites whose removal best explains the misfit, one or two at a time since two slips can mask each
 * other. Those that explain it nearly as well are marked too. Returns chi² plus a price for each removal. */
static double find_outliers(const Filter *filter, Innovations *misfit, bool marked[MAX_SLOTS]) {
    const double price_chi2 = square(filter->tuning.outlier_sigmas);
    double cost_chi2 = 0;
    Gains gains;
    for (int i = 0; i < misfit->count; i++) {
        gains.gone[i] = false;
        gains.frailty[i] = frailty(filter, misfit->seen[i]);
    }
    memset(marked, 0, MAX_SLOTS * sizeof *marked);
    for (int left = misfit->count; left > 0 && score_removals(filter, misfit, price_chi2, &gains); left--) {
        int out = -1;
        for (int i = 0; i < misfit->count; i++) {
            if (gains.gone[i]) {
                continue;
            }
            double gain = fmax(gains.single[i], gains.paired[i]);
            marked[i] |= gain > gains.best - filter->tuning.rival_chi2 && gain > price_chi2;
            if (gain == gains.best && (out < 0 || gains.single[i] > gains.single[out])) {
                out = i;
            }
        }
        if (out < 0) {
            break;
        }
        exclude(misfit, out);
        gains.gone[out] = true;
        cost_chi2 += price_chi2;
    }
    return cost_chi2 + misfit->chi2;
}

/* Sets aside the satellites that misfit the geometry, or widens the predicted motion if that explains more. */
static void screen_satellites(Filter *filter, const View *views) {
    const double price_chi2 = filter->tuning.wrong_motion_chi2;
    Innovations misfit;
    bool marked[MAX_SLOTS];
    gather(filter, views, 0, &misfit);
    double cost_chi2 = find_outliers(filter, &misfit, marked);
    if (cost_chi2 > misfit.count + price_chi2) {
        double slack_m2 = square(filter->tuning.wrong_motion_mps * fmax(filter->step_s, 1));
        bool marked_with_slack[MAX_SLOTS];
        gather(filter, views, slack_m2, &misfit);
        if (find_outliers(filter, &misfit, marked_with_slack) + price_chi2 < cost_chi2) {
            double slack_cov_m2[MOTION_CELLS] = {0};
            for (int k = 0; k < MOTION_STATES; k++) {
                slack_cov_m2[CELL(k, k)] = slack_m2;
            }
            add_motion(filter, views, slack_cov_m2);
            memcpy(marked, marked_with_slack, sizeof marked);
        }
    }
    for (int i = 0; i < misfit.count; i++) {
        if (marked[i]) {
            set_aside(filter, misfit.seen[i]);
        }
    }
}

#endif
