/* Robust estimates of four unknowns, or of one. */
#include "kernel.h"
#include "kernel/linear.h"
#include "orbits/view.h"

#define MAX_ROWS 512

/* middle(values): the median of those that aren't NaN, or NaN. */
KERNEL(middle) {
    double *values = take_floats(call, ANY_LENGTH), kept[MAX_ROWS];
    if (call->failed) return NULL;
    int n = 0;
    for (Py_ssize_t i = 0; i < call->length && n < MAX_ROWS; i++)
        if (!isnan(values[i])) kept[n++] = values[i];
    return PyFloat_FromDouble(median(kept, n));
}

/* fit(views, mask_sine, trusted_doubt_mps, observed, sigma, out): fits observed = -toward·x + clock by least squares, reweighted
 * so that outliers lose their pull. `views` has a View a row.
 * `out` gets x, its covariance, and the residuals' scale in sigmas. Returns the rows used, or 0 if it failed. */
KERNEL(fit) {
    View *views = (View *)take_floats(call, ANY_LENGTH);
    Py_ssize_t rows = call->length * sizeof(double) / sizeof(View);
    double mask_sine = take_float(call), trusted_doubt_mps = take_float(call);
    double *observed = take_floats(call, rows), *sigma = take_floats(call, rows);
    double *out = take_floats(call, 21);
    if (call->failed) return NULL;
    double h[MAX_ROWS][4], y[MAX_ROWS], error[MAX_ROWS], sorted[MAX_ROWS], *x = out, *cov = out + 4, scale = 1;
    int n = 0;
    for (Py_ssize_t r = 0; r < rows && n < MAX_ROWS; r++) {
        const double *toward = views[r].toward;
        if (!(views[r].sine_elevation >= mask_sine && views[r].doubt_mps < trusted_doubt_mps)) continue;
        if (!isfinite(observed[r] + toward[0] + sigma[r])) continue;
        for (int k = 0; k < 4; k++) h[n][k] = (k < 3 ? -toward[k] : 1) / sigma[r];
        error[n] = 0, y[n++] = observed[r] / sigma[r];
    }
    if (n < 5) return PyLong_FromLong(0);
    for (int round = 0; round < 6; round++) {
        double moment[4] = {0};
        memset(cov, 0, 16 * sizeof *cov);
        for (int i = 0; i < n; i++) {
            double weight = 1 / (1 + error[i] * error[i] / (6 * scale * scale)); /* Cauchy's */
            for (int k = 0; k < 16; k++) cov[k] += weight * h[i][k / 4] * h[i][k % 4];
            for (int k = 0; k < 4; k++) moment[k] += weight * h[i][k] * y[i];
        }
        if (!invert(cov, 4, 4)) return PyLong_FromLong(0);
        for (int k = 0; k < 4; k++) x[k] = cov[4 * k] * moment[0] + cov[4 * k + 1] * moment[1] + cov[4 * k + 2] * moment[2] + cov[4 * k + 3] * moment[3];
        for (int i = 0; i < n; i++) sorted[i] = fabs(error[i] = y[i] - h[i][0] * x[0] - h[i][1] * x[1] - h[i][2] * x[2] - h[i][3] * x[3]);
        scale = fmax(1.48 * median(sorted, n) * sqrt(n / (n - 4.0)), 1e-3);
    }
    out[20] = scale;
    return PyLong_FromLong(n);
}

MODULE(_fit, EXPORT(middle), EXPORT(fit))
