/* How the anchoring satellites misfit the dense filter's prediction. */
#ifndef PHASEMEND_GEOMETRY_INNOVATIONS_H
#define PHASEMEND_GEOMETRY_INNOVATIONS_H

#include "levels.h"

#define SINGULAR_SHARE 1e-9     /* of a determinant, below which it is rounding error */
#define LEAST_VARIANCE_M2 1e-10 /* keeps a difference of variances positive */

typedef struct {
    int count;
    Seen *seen[MAX_SLOTS];
    double innovation_m[MAX_SLOTS];
    double weighted[MAX_SLOTS];           /* `inverse` times the innovations, in 1/m */
    double inverse[MAX_SLOTS][MAX_SLOTS]; /* of their covariance */
    double chi2;
} Innovations;

/* Fills `misfit`. `slack_m2` is further uncertainty, on each axis of the motion and on the clock. */
static void gather(Filter *filter, const View *views, double slack_m2, Innovations *misfit) {
    int count = 0;
    for (Seen *seen = filter->seen; seen < filter->seen + filter->seen_count; seen++) {
        if (anchors_geometry(seen)) {
            misfit->seen[count] = seen;
            count++;
        }
    }
    for (int i = 0; i < count; i++) {
        const Seen *seen = misfit->seen[i];
        int at = level_state(seen->satellite);
        misfit->innovation_m[i] = seen->level_m - filter->mean[at];
        for (int j = 0; j < count; j++) {
            misfit->inverse[i][j] = filter->cov[at][level_state(misfit->seen[j]->satellite)];
        }
        for (int j = 0; slack_m2 && j < count; j++) {
            const double *own = views[seen->number].toward;
            const double *other = views[misfit->seen[j]->number].toward;
            misfit->inverse[i][j] += slack_m2 * (1 + own[0] * other[0] + own[1] * other[1] + own[2] * other[2]);
        }
        misfit->inverse[i][i] += seen->white_m2 + seen->growth_m2;
    }
    misfit->count = invert(*misfit->inverse, count, MAX_SLOTS) ? count : 0;
    misfit->chi2 = 0;
    for (int i = 0; i < misfit->count; i++) {
        misfit->weighted[i] = dot(misfit->inverse[i], misfit->innovation_m, count);
        misfit->chi2 += misfit->weighted[i] * misfit->innovation_m[i];
    }
}

/* Leaves satellite `out` out, without inverting again. */
static void exclude(Innovations *misfit, int out) {
    double column[MAX_SLOTS];
    double pivot = misfit->inverse[out][out];
    double weighted = misfit->weighted[out];
    memcpy(column, misfit->inverse[out], sizeof column);
    misfit->chi2 -= weighted * weighted / pivot;
    for (int i = 0; i < misfit->count; i++) {
        misfit->weighted[i] -= column[i] * weighted / pivot;
        for (int j = 0; j < misfit->count; j++) {
            misfit->inverse[i][j] -= column[i] * column[j] / pivot;
        }
    }
}

/* How much of chi² goes if satellites i and j are both left out: (u v) [a b; b c]⁻¹ (u v)ᵀ. */
static double pair_gain(const Innovations *misfit, int i, int j) {
    double a = misfit->inverse[i][i];
    double b = misfit->inverse[i][j];
    double c = misfit->inverse[j][j];
    double u = misfit->weighted[i];
    double v = misfit->weighted[j];
    double determinant = a * c - b * b;
    return determinant > SINGULAR_SHARE * a * c ? (c * u * u - 2 * b * u * v + a * v * v) / determinant : 0;
}

/* Leaves in `predicted_m` what all the other anchors say of each satellite, for learning. */
static void predict_from_others(Filter *filter, const View *views) {
    Innovations misfit;
    gather(filter, views, 0, &misfit);
    for (int i = 0; i < misfit.count; i++) {
        Seen *seen = misfit.seen[i];
        seen->predicted_m = seen->level_m - misfit.weighted[i] / misfit.inverse[i][i];
        seen->predicted_m2 = fmax(1 / misfit.inverse[i][i] - seen->white_m2 - seen->growth_m2, LEAST_VARIANCE_M2);
    }
}

#endif
