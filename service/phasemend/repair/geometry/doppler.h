/* The antenna's velocity and the clock's rate from Doppler, by least squares reweighted against outliers. */

#define MAX_ROWS 512
#define SPEED_CLASSES 10 /* the rows and columns of doppler.py's table */
#define CN0_CLASSES 64
#define USELESS_M2PS2 100.0

typedef struct {
    int count;
    double h[MAX_ROWS][4], y[MAX_ROWS]; /* in sigmas */
} Dopplers;

static void add_doppler(Dopplers *d, const View *view, double rate_mps, double sigma_mps) {
    if (d->count == MAX_ROWS || !isfinite(rate_mps + view->rate_mps + view->toward[0])) return;
    for (int k = 0; k < 4; k++) d->h[d->count][k] = (k < 3 ? -view->toward[k] : 1) / sigma_mps;
    d->y[d->count++] = (rate_mps - view->rate_mps) / sigma_mps;
}

/* Returns the residuals' scale in sigmas, or 0 if there is no solution. */
static double solve_doppler(const Dopplers *d, double *x, double *cov) {
    int n = d->count;
    double error[MAX_ROWS] = {0}, sorted[MAX_ROWS], scale = 1;
    if (n < 5) return 0;
    for (int round = 0; round < 6; round++) {
        double moment[4] = {0};
        memset(cov, 0, 16 * sizeof *cov);
        for (int i = 0; i < n; i++) {
            double weight = 1 / (1 + error[i] * error[i] / (6 * scale * scale)); /* Cauchy's */
            for (int k = 0; k < 16; k++) cov[k] += weight * d->h[i][k / 4] * d->h[i][k % 4];
            for (int k = 0; k < 4; k++) moment[k] += weight * d->h[i][k] * d->y[i];
        }
        if (!invert(cov, 4, 4)) return 0;
        for (int k = 0; k < 4; k++) x[k] = dot(cov + 4 * k, moment, 4);
        for (int i = 0; i < n; i++) sorted[i] = fabs(error[i] = d->y[i] - dot(d->h[i], x, 4));
        scale = fmax(1.48 * median(sorted, n) * sqrt(n / (n - 4.0)), 1e-3);
    }
    /* Several signals of only three satellites give a solution too, with a covariance that would ruin the filter. */
    double trace = cov[0] + cov[5] + cov[10] + cov[15];
    return trace > 0 && trace < USELESS_M2PS2 ? scale : 0;
}
