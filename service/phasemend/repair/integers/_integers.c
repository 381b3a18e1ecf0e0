/* The integer search, and the chance that its answer is wrong. Values are in steps of each signal's lattice. */
#include "kernel.h"
#include "lambda.h"

#define MAX_BLOCK 8 /* signals of one satellite that are weighed together */
#define BLOCK_CANDIDATES 12

/* search(value, cov, margin, ceiling, work, found, chi2): see nearest_integers; `chi2` sets how many are wanted.
 * Returns their count (-1 if the work ran out), the work left, and the log determinant of `cov`. */
KERNEL(search) {
    double *value = take_floats(call, 1);
    Py_ssize_t n = call->length;
    double *cov = take_floats(call, n * n), margin = take_float(call), ceiling = take_float(call);
    Problem p = {.n = n, .work = take_int(call)};
    double *found = take_floats(call, n);
    Py_ssize_t wanted = n ? call->length / n : 0;
    double *chi2 = take_floats(call, wanted);
    if (call->failed) return NULL;
    if (n > MAX_SIZE) return Py_BuildValue("iLd", -1, (long long)p.work, 0.0);
    if (!(p.lower = PyMem_Malloc(2 * n * n * sizeof(double)))) return PyErr_NoMemory();
    p.back = p.lower + n * n;
    memcpy(p.lower, cov, n * n * sizeof *cov), memcpy(p.value, value, n * sizeof *value);
    int count = nearest_integers(&p, wanted, margin, ceiling, found, chi2);
    PyMem_Free(p.lower);
    return Py_BuildValue("iLd", count, (long long)p.work, count > 0 ? log_determinant(&p) : 0.0);
}

/* The sweep operator on a covariance with a last column of residuals. Sweeping k conditions the others on it,
 * and sweeping it again takes that back. */
static void sweep(double *a, int n, int k) {
    double *restrict pivot_row = a + k * (n + 1), pivot = pivot_row[k];
    pivot_row[k] = 1;
    for (int j = 0; j <= n; j++) pivot_row[j] /= pivot;
    for (int i = 0; i < n; i++) {
        if (i == k) continue;
        double *restrict row = a + i * (n + 1), factor = row[k];
        row[k] = 0;
        for (int j = 0; j <= n; j++) row[j] -= factor * pivot_row[j];
    }
}

typedef struct {
    int n;
    double value[MAX_BLOCK], cov[MAX_BLOCK][MAX_BLOCK], junk[MAX_BLOCK];
} Block;

/* For each signal, the posterior mass of each integer that some hypothesis gave it. */
typedef struct {
    int count[MAX_BLOCK];
    double integer[MAX_BLOCK][32], mass[MAX_BLOCK][32], total;
} Tally;

/* Adds the hypotheses in which the signals in `sound` follow Student's t and the others are junk, of density 1. */
static void weigh(const Block *b, unsigned sound, double tail, Tally *tally) {
    double lower[MAX_BLOCK * MAX_BLOCK], back[MAX_BLOCK * MAX_BLOCK], found[BLOCK_CANDIDATES * MAX_BLOCK];
    double chi2[BLOCK_CANDIDATES], prior = 1;
    int members[MAX_BLOCK], n = 0;
    for (int i = 0; i < b->n; i++) {
        prior *= sound >> i & 1 ? 1 - b->junk[i] : b->junk[i];
        if (sound >> i & 1) members[n++] = i;
    }
    Problem p;
    p.n = n, p.lower = lower, p.back = back, p.work = 3000;
    for (int i = 0; i < n; i++) {
        p.value[i] = b->value[members[i]];
        for (int j = 0; j < n; j++) lower[i * n + j] = b->cov[members[i]][members[j]];
    }
    int count = nearest_integers(&p, n == 1 ? 4 : BLOCK_CANDIDATES, 2000, 1e5, found, chi2);
    if (count < 0) tally->total += prior;
    if (count <= 0) return;
    double log_scale = lgamma((tail + n) / 2) - lgamma(tail / 2) - n * log(tail * M_PI) / 2 - log_determinant(&p) / 2;
    for (int c = 0; c < count; c++) {
        double mass = prior * exp(log_scale - (tail + n) / 2 * log1p(chi2[c] / tail));
        tally->total += mass;
        for (int i = 0; i < n; i++) {
            int k = members[i], at = 0;
            while (at < tally->count[k] && tally->integer[k][at] != found[c * n + i]) at++;
            if (at == 32) continue;
            if (at == tally->count[k]) tally->count[k]++, tally->integer[k][at] = found[c * n + i], tally->mass[k][at] = 0;
            tally->mass[k][at] += mass;
        }
    }
}

static void judge_block(const Block *b, double tail, double *integer, double *risk) {
    Tally tally;
    unsigned all = (1u << b->n) - 1;
    memset(tally.count, 0, sizeof tally.count);
    /* What spoils the best signal, such as a reflection, may spoil them all. */
    tally.total = 1;
    for (int i = 0; i < b->n; i++) tally.total = fmin(tally.total, b->junk[i]);
    weigh(b, all, tail, &tally);
    for (int i = 0; b->n > 1 && i < b->n; i++) weigh(b, all & ~(1u << i), tail, &tally);
    for (int i = 0; i < b->n; i++) {
        double most = 0;
        integer[i] = nearbyint(b->value[i]);
        for (int at = 0; at < tally.count[i]; at++)
            if (tally.mass[i][at] > most) most = tally.mass[i][at], integer[i] = tally.integer[i][at];
        risk[i] = 1 - most / tally.total;
    }
}

/* assess(value, cov, satellite, junk, tail, held, verdicts): judges each satellite's signals given the integers
 * `held` (NaN for none) on all the other satellites. A satellite's rows are adjacent. `verdicts` has four rows:
 * the best integer, the chance that it is wrong, and the float value and its variance. */
KERNEL(assess) {
    double *value = take_floats(call, 1);
    Py_ssize_t n = call->length;
    double *cov = take_floats(call, n * n);
    int64_t *satellite = take_ints(call, n);
    double *junk = take_floats(call, n), tail = take_float(call), *held = take_floats(call, n);
    double *verdicts = take_floats(call, 4 * n);
    if (call->failed) return NULL;
    double *a = PyMem_Malloc(n * (n + 1) * sizeof *a);
    if (!a) return PyErr_NoMemory();
    for (int i = 0; i < n; i++) {
        memcpy(a + i * (n + 1), cov + i * n, n * sizeof *a);
        a[i * (n + 1) + n] = value[i] - (isnan(held[i]) ? 0 : held[i]);
    }
    for (int k = 0; k < n; k++)
        if (!isnan(held[k])) sweep(a, n, k);
    for (int first = 0, m; first < n; first += m) {
        for (m = 1; m < MAX_BLOCK && first + m < n && satellite[first + m] == satellite[first];) m++;
        double local[MAX_BLOCK * (MAX_BLOCK + 1)];
        Block b = {.n = m};
        for (int i = 0; i < m; i++) {
            memcpy(local + i * (m + 1), a + (first + i) * (n + 1) + first, m * sizeof *a);
            local[i * (m + 1) + m] = a[(first + i) * (n + 1) + n];
        }
        for (int k = 0; k < m; k++)
            if (!isnan(held[first + k])) sweep(local, m, k);
        for (int i = 0; i < m; i++) {
            b.value[i] = local[i * (m + 1) + m] + (isnan(held[first + i]) ? 0 : held[first + i]), b.junk[i] = junk[first + i];
            memcpy(b.cov[i], local + i * (m + 1), m * sizeof *a);
            verdicts[2 * n + first + i] = b.value[i], verdicts[3 * n + first + i] = b.cov[i][i];
        }
        judge_block(&b, tail, verdicts + first, verdicts + n + first);
    }
    PyMem_Free(a);
    Py_RETURN_NONE;
}

MODULE(_integers, EXPORT(search), EXPORT(assess))
