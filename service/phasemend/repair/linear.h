/* Small dense algebra. Matrices are row-major, with `stride` doubles a row. */

static inline double square(double x) { return x * x; }
static inline double clamp(double x, double low, double high) { return x < low ? low : x > high ? high : x; }

static inline double dot(const double *a, const double *b, int n) {
    double sum = 0;
    for (int i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

/* Inverts a positive definite matrix in place by the sweep operator. False if it isn't one. */
static inline bool invert(double *a, int n, int stride) {
    for (int k = 0; k < n; k++) {
        double *restrict pivot_row = a + k * stride, pivot = pivot_row[k];
        if (!(pivot > 0)) return false;
        pivot_row[k] = 1;
        for (int j = 0; j < n; j++) pivot_row[j] /= pivot;
        for (int i = 0; i < n; i++) {
            if (i == k) continue;
            double *restrict row = a + i * stride, factor = row[k];
            row[k] = 0;
            for (int j = 0; j < n; j++) row[j] -= factor * pivot_row[j];
        }
    }
    return true;
}

/* A Kalman update by a measurement of state `at` alone. */
static inline void measure(double *mean, double *cov, int n, int stride, int at, double value, double variance) {
    double gain[n], scale = 1 / sqrt(cov[at * stride + at] + variance), step = (value - mean[at]) * scale;
    for (int i = 0; i < n; i++) gain[i] = cov[at * stride + i] * scale;
    for (int i = 0; i < n; i++) {
        double *restrict row = cov + i * stride, factor = gain[i];
        mean[i] += factor * step;
        for (int j = 0; j < n; j++) row[j] -= factor * gain[j];
    }
}

/* Reorders `values`. Hoare's selection. */
static inline double median(double *values, int n) {
    int low = 0, high = n - 1, middle = n / 2;
    while (low < high) {
        double pivot = values[middle];
        int i = low, j = high;
        while (i <= j) {
            while (values[i] < pivot) i++;
            while (values[j] > pivot) j--;
            if (i <= j) {
                double kept = values[i];
                values[i++] = values[j], values[j--] = kept;
            }
        }
        if (j < middle) low = i;
        if (middle < i) high = j;
    }
    return n ? values[middle] : NAN;
}
