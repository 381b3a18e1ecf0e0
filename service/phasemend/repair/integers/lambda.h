/* Integer least squares by LAMBDA: Teunissen's decorrelation (1995), searched as Chang, Yang and Zhou do (2005). */
#ifndef PHASEMEND_LAMBDA_H
#define PHASEMEND_LAMBDA_H

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define MAX_SIZE 256
#define SWAP_RATIO 0.9 /* neighbours swap only if the earlier variance falls to this share */

/* Work is counted in steps of the search. These say how many elements of each operation cost one step. */
#define ROW_ELEMENTS_PER_STEP 16
#define SWAP_ELEMENTS_PER_STEP 8
#define CANDIDATE_ELEMENTS_PER_STEP 4
#define FACTOR_ELEMENTS_PER_STEP 100

/* The float vector and its covariance L·D·Lᵀ in the current basis, with `back` leading to the first one.
 * Each element is conditioned on those before it. */
typedef struct {
    int n;
    double *lower;             /* L, n by n */
    double *back;              /* n by n */
    double variance[MAX_SIZE]; /* D */
    double value[MAX_SIZE];
    int64_t work; /* steps left */
} Problem;

/* Exchanges `count` items that lie `stride` apart. */
static void swap(double *a, double *b, int count, int stride) {
    for (int i = 0; i < count; i++) {
        double kept = a[i * stride];
        a[i * stride] = b[i * stride];
        b[i * stride] = kept;
    }
}

/* Takes the most precise element first at each step, which leaves the reduction little to do.
 * False if the covariance isn't positive definite. */
static bool factorise(Problem *p) {
    int n = p->n;
    double *a = p->lower;
    double column[MAX_SIZE];
    for (int k = 0; k < n; k++) {
        int best = k;
        for (int i = k + 1; i < n; i++) {
            if (a[i * n + i] < a[best * n + best]) {
                best = i;
            }
        }
        swap(a + k * n, a + best * n, n, 1);
        swap(a + k, a + best, n, n);
        swap(p->back + k * n, p->back + best * n, n, 1);
        swap(p->value + k, p->value + best, 1, 1);
        p->variance[k] = a[k * n + k];
        if (!(p->variance[k] > 0)) {
            return false;
        }
        for (int i = k + 1; i < n; i++) {
            column[i] = a[i * n + k];
        }
        for (int i = k + 1; i < n; i++) {
            double *restrict row = a + i * n;
            row[k] /= p->variance[k];
            double factor = row[k];
            for (int j = k + 1; j < n; j++) {
                row[j] -= factor * column[j];
            }
        }
    }
    return true;
}

/* Subtracts a whole multiple of element j from element i. */
static void reduce_entry(Problem *p, int i, int j) {
    int n = p->n;
    double times = nearbyint(p->lower[i * n + j]);
    if (!times) {
        return;
    }
    for (int k = 0; k < j; k++) {
        p->lower[i * n + k] -= times * p->lower[j * n + k];
    }
    p->lower[i * n + j] -= times;
    p->value[i] -= times * p->value[j];
    for (int k = 0; k < n; k++) {
        p->back[j * n + k] += times * p->back[i * n + k];
    }
    p->work -= n / ROW_ELEMENTS_PER_STEP + 1;
}

/* Swaps neighbours while that makes the earlier one more precise. Any basis is valid, so it stops early
 * when only `work_kept` steps are left. */
static void decorrelate(Problem *p, int64_t work_kept) {
    int n = p->n;
    double *l = p->lower;
    double *d = p->variance;
    int k = 0;
    while (k + 1 < n && p->work > work_kept) {
        double link = l[(k + 1) * n + k];
        double reduced = link - nearbyint(link);
        double first = d[k + 1] + reduced * reduced * d[k];
        if (first > SWAP_RATIO * d[k]) {
            k++;
            continue;
        }
        for (int j = k; j >= 0; j--) {
            reduce_entry(p, k + 1, j);
        }
        double new_link = reduced * d[k] / first;
        double share = d[k + 1] / first;
        d[k + 1] = d[k] * share;
        d[k] = first;
        swap(l + k * n, l + (k + 1) * n, k, 1);
        l[(k + 1) * n + k] = new_link;
        for (int i = k + 2; i < n; i++) {
            double a = l[i * n + k];
            double b = l[i * n + k + 1];
            l[i * n + k] = a * new_link + b * share;
            l[i * n + k + 1] = a - reduced * b;
        }
        swap(p->back + k * n, p->back + (k + 1) * n, n, 1);
        swap(p->value + k, p->value + k + 1, 1, 1);
        p->work -= n / SWAP_ELEMENTS_PER_STEP + 1;
        if (k > 0) {
            k--;
        }
    }
}

/* Puts `trial`, whose chi² is `total`, in order among the `count` best, over the last if there are `wanted` already.
 * Returns the new count. */
static int keep_candidate(const double *trial, double total, int n, int count, int wanted, double *found,
                          double *chi2) {
    if (count < wanted) {
        count++;
    }
    int at = count - 1;
    while (at && chi2[at - 1] > total) {
        chi2[at] = chi2[at - 1];
        memcpy(found + at * n, found + (at - 1) * n, n * sizeof *found);
        at--;
    }
    chi2[at] = total;
    memcpy(found + at * n, trial, n * sizeof *found);
    return count;
}

/* Depth-first, nearest integer first, in a shrinking ellipsoid. Returns the count found, or -1 if work ran out. */
static int enumerate(Problem *p, int wanted, double margin, double ceiling, double *found, double *chi2) {
    int n = p->n;
    int count = 0;
    int k = 0;               /* the element being tried */
    double centre[MAX_SIZE]; /* each float value, given the trials before it */
    double trial[MAX_SIZE];
    double step[MAX_SIZE]; /* to the next trial, on alternate sides of the centre */
    double error[MAX_SIZE];
    double partial[MAX_SIZE + 1] = {0}; /* chi² of the elements before each */
    double bound = ceiling + margin;
    bool descending = true;
    while (k >= 0) {
        p->work -= 1 + descending * k / ROW_ELEMENTS_PER_STEP;
        if (p->work < 0) {
            return -1;
        }
        if (descending) {
            centre[k] = p->value[k];
            for (int j = 0; j < k; j++) {
                centre[k] -= p->lower[k * n + j] * error[j];
            }
            trial[k] = nearbyint(centre[k]);
            step[k] = centre[k] > trial[k] ? 1 : -1;
        } else {
            trial[k] += step[k];
            step[k] = -step[k] - copysign(1, step[k]);
        }
        error[k] = centre[k] - trial[k];
        double total = partial[k] + error[k] * error[k] / p->variance[k];
        descending = total < bound && k + 1 < n;
        if (descending) {
            k++;
            partial[k] = total;
        } else if (total < bound) {
            count = keep_candidate(trial, total, n, count, wanted, found, chi2);
            bound = fmin(bound, chi2[0] + margin);
            while (chi2[count - 1] > bound) {
                count--;
            }
            if (count == wanted) {
                bound = chi2[count - 1];
            }
            p->work -= n / CANDIDATE_ELEMENTS_PER_STEP;
        } else {
            k--;
        }
    }
    return count;
}

/* The integer vectors nearest to p->value in the metric of p->lower, which holds the covariance and is overwritten.
 * Best first, at most `wanted`, and none more than `margin` behind the best or behind `ceiling`.
 * Returns their count, or -1 if the work ran out. p->variance is left with the factors of the determinant. */
static int nearest_integers(Problem *p, int wanted, double margin, double ceiling, double *found, double *chi2) {
    int n = p->n;
    double whole[MAX_SIZE];
    double vector[MAX_SIZE];
    memset(p->back, 0, n * n * sizeof *p->back);
    for (int i = 0; i < n; i++) {
        p->back[i * n + i] = 1;
        whole[i] = nearbyint(p->value[i]);
        p->value[i] -= whole[i];
    }
    p->work -= n * n * n / FACTOR_ELEMENTS_PER_STEP;
    if (!factorise(p)) {
        return 0;
    }
    decorrelate(p, p->work / 2);
    int count = enumerate(p, wanted, margin, ceiling, found, chi2);
    for (int c = 0; c < count; c++) {
        memcpy(vector, whole, n * sizeof *vector);
        for (int i = 0; i < n; i++) {
            for (int j = 0; found[c * n + i] && j < n; j++) {
                vector[j] += found[c * n + i] * p->back[i * n + j];
            }
        }
        memcpy(found + c * n, vector, n * sizeof *vector);
    }
    return count;
}

/* Of the covariance, once it has been factorised. */
static double log_determinant(const Problem *p) {
    double sum = 0;
    for (int i = 0; i < p->n; i++) {
        sum += log(p->variance[i]);
    }
    return sum;
}

#endif
