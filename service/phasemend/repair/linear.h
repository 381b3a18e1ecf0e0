/* Small dense algebra. Matrices are row-major, with `stride` doubles a row. */
#ifndef PHASEMEND_LINEAR_H
#define PHASEMEND_LINEAR_H

#include <math.h>
#include <stdbool.h>

/* Compiles a function for AVX2 as well, to be chosen at load time. Wider vectors change no result. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define WIDE __attribute__((target_clones("avx2", "default"), unused))
#else
#define WIDE __attribute__((unused))
#endif

static inline double square(double x) {
    return x * x;
}

static inline double clamp(double x, double low, double high) {
    if (x < low) {
        return low;
    }
    return x > high ? high : x;
}

static inline double dot(const double *a, const double *b, int n) {
    double sum = 0;
    for (int i = 0; i < n; i++) {
        sum += a[i] * b[i];
    }
    return sum;
}

/* Inverts a positive definite matrix in place by the sweep operator. False if it isn't one. */
WIDE static bool invert(double *a, int n, int stride) {
    for (int k = 0; k < n; k++) {
        double *restrict pivot_row = a + k * stride;
        double pivot = pivot_row[k];
        if (!(pivot > 0)) {
            return false;
        }
        pivot_row[k] = 1;
        for (int j = 0; j < n; j++) {
            pivot_row[j] /= pivot;
        }
        for (int i = 0; i < n; i++) {
            if (i == k) {
                continue;
            }
            double *restrict row = a + i * stride;
            double factor = row[k];
            row[k] = 0;
            for (int j = 0; j < n; j++) {
                row[j] -= factor * pivot_row[j];
            }
        }
    }
    return true;
}

/* A Kalman update of `n` states, in place, by a measurement `value` of state `at` alone. */
WIDE static void measure(double *mean, double *cov, int n, int stride, int at, double value, double variance) {
    double gain[n];
    double scale = 1 / sqrt(cov[at * stride + at] + variance);
    double step = (value - mean[at]) * scale;
    for (int i = 0; i < n; i++) {
        gain[i] = cov[at * stride + i] * scale;
    }
    for (int i = 0; i < n; i++) {
        double *restrict row = cov + i * stride;
        double factor = gain[i];
        mean[i] += factor * step;
        for (int j = 0; j < n; j++) {
            row[j] -= factor * gain[j];
        }
    }
}

/* Does to row `i` of a covariance what `measure` would do for each of `count` gains, which have `stride` doubles each.
 * Taking four at a time keeps the row in registers, and the order keeps the rounding. */
WIDE static void apply_gains(double *restrict row, int i, int n, const double *restrict gains, int count, int stride) {
    for (; count >= 4; count -= 4, gains += 4 * stride) {
        const double *a = gains;
        const double *b = a + stride;
        const double *c = b + stride;
        const double *d = c + stride;
        for (int j = 0; j < n; j++) {
            row[j] = row[j] - a[i] * a[j] - b[i] * b[j] - c[i] * c[j] - d[i] * d[j];
        }
    }
    for (; count > 0; count--, gains += stride) {
        for (int j = 0; j < n; j++) {
            row[j] -= gains[i] * gains[j];
        }
    }
}

/* The upper median by Hoare's selection, or NaN if `n` is 0. It reorders `values`. */
static inline double median(double *values, int n) {
    int low = 0;
    int high = n - 1;
    int middle = n / 2;
    while (low < high) {
        double pivot = values[middle];
        int i = low;
        int j = high;
        while (i <= j) {
            while (values[i] < pivot) {
                i++;
            }
            while (values[j] > pivot) {
                j--;
            }
            if (i <= j) {
                double kept = values[i];
                values[i] = values[j];
                values[j] = kept;
                i++;
                j--;
            }
        }
        if (j < middle) {
            low = i;
        }
        if (middle < i) {
            high = j;
        }
    }
    return n ? values[middle] : NAN;
}

#endif
