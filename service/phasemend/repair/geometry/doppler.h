/* The antenna's velocity and the clock's rate from Doppler (Carcanague's equation 1), by least squares reweighted
 * against outliers. */
#ifndef PHASEMEND_GEOMETRY_DOPPLER_H
#define PHASEMEND_GEOMETRY_DOPPLER_H

#include "tuning.h"
#include "unknowns.h"

#define DOPPLER_ROUNDS 6      /* of reweighting */
#define SIGMA_PER_MEDIAN 1.48 /* of a normal error's size */
#define LEAST_SCALE 1e-3      /* keeps the weights finite on perfect data */

/* Each equation is divided by its sigma. */
typedef struct {
    int count;
    double design[MAX_ROWS][MOTION_STATES];
    double observed[MAX_ROWS];
} Dopplers;

static void add_doppler(Dopplers *dopplers, const View *view, double rate_mps, double sigma_mps) {
    if (dopplers->count == MAX_ROWS || !isfinite(rate_mps + view->rate_mps + view->toward[0])) {
        return;
    }
    double *design = dopplers->design[dopplers->count];
    design_row(view, design);
    for (int k = 0; k < MOTION_STATES; k++) {
        design[k] /= sigma_mps;
    }
    dopplers->observed[dopplers->count] = (rate_mps - view->rate_mps) / sigma_mps;
    dopplers->count++;
}

/* One solution, with Cauchy's weights on the last one's errors. False if it is singular. */
static bool solve_weighted(const Dopplers *dopplers, const double *error_sigmas, double halving_chi2,
                           double *velocity_mps, double *cov_m2ps2) {
    double moment[MOTION_STATES] = {0};
    memset(cov_m2ps2, 0, MOTION_CELLS * sizeof *cov_m2ps2);
    for (int i = 0; i < dopplers->count; i++) {
        const double *design = dopplers->design[i];
        double weight = 1 / (1 + square(error_sigmas[i]) / halving_chi2);
        for (int k = 0; k < MOTION_CELLS; k++) {
            cov_m2ps2[k] += weight * design[k / MOTION_STATES] * design[k % MOTION_STATES];
        }
        for (int k = 0; k < MOTION_STATES; k++) {
            moment[k] += weight * design[k] * dopplers->observed[i];
        }
    }
    if (!invert(cov_m2ps2, MOTION_STATES, MOTION_STATES)) {
        return false;
    }
    for (int k = 0; k < MOTION_STATES; k++) {
        velocity_mps[k] = dot(&cov_m2ps2[CELL(k, 0)], moment, MOTION_STATES);
    }
    return true;
}

/* Fills the velocity and its covariance. Returns the residuals' scale in sigmas, or 0 if there is no solution. */
static double solve_doppler(const MotionTuning *tuning, const Dopplers *dopplers, double *velocity_mps,
                            double *cov_m2ps2) {
    int count = dopplers->count;
    if (count <= MOTION_STATES) {
        return 0;
    }
    double error_sigmas[MAX_ROWS] = {0};
    double sizes[MAX_ROWS];
    double scale = 1;
    for (int round = 0; round < DOPPLER_ROUNDS; round++) {
        if (!solve_weighted(dopplers, error_sigmas, tuning->cauchy_chi2 * scale * scale, velocity_mps, cov_m2ps2)) {
            return 0;
        }
        for (int i = 0; i < count; i++) {
            error_sigmas[i] = dopplers->observed[i] - dot(dopplers->design[i], velocity_mps, MOTION_STATES);
            sizes[i] = fabs(error_sigmas[i]);
        }
        scale =
            fmax(SIGMA_PER_MEDIAN * median(sizes, count) * sqrt((double)count / (count - MOTION_STATES)), LEAST_SCALE);
    }
    /* Several signals of only three satellites give a solution too, with a covariance that would ruin the filter. */
    double trace_m2ps2 = space_trace(cov_m2ps2) + cov_m2ps2[CLOCK_CELL];
    bool useful = trace_m2ps2 > 0 && trace_m2ps2 < tuning->useless_m2ps2;
    return useful && trace_m2ps2 * square(scale) < tuning->scattered_m2ps2 ? scale : 0;
}

#endif
