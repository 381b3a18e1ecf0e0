/* The integer search, and the chance that its answer is wrong. Values are in steps of each signal's lattice. */
#include "kernel.h"
#include "lambda.h"

#define MAX_BLOCK 8 /* signals of one satellite that are weighed together */
#define BLOCK_CANDIDATES 12
#define LONE_CANDIDATES 4      /* for a block of one signal */
#define BLOCK_WORK 3000        /* search steps */
#define BLOCK_MARGIN_CHI2 2000 /* wide, since Student's tails give far integers weight */
#define BLOCK_CEILING_CHI2 1e5
#define MAX_TALLIED 32 /* integers for one signal */

/* The rows of `verdicts` */
enum {
    INTEGER,
    RISK,
    VALUE,
    VARIANCE,
    VERDICT_ROWS
};

/* search(value, cov, margin, ceiling, work, found, chi2): see nearest_integers; `chi2` sets how many are wanted.
 * Returns their count (-1 if the work ran out), the work left, and the log determinant of `cov`. */
KERNEL(search) {
    double *value = take_floats(call, 1);
    Py_ssize_t n = call->length;
    double *cov = take_floats(call, n * n);
    double margin = take_float(call);
    double ceiling = take_float(call);
    Problem p = {.n = n, .work = take_int(call)};
    double *found = take_floats(call, n);
    Py_ssize_t wanted = n ? call->length / n : 0;
    double *chi2 = take_floats(call, wanted);
    if (call->failed) {
        return NULL;
    }
    if (n > MAX_SIZE) {
        return Py_BuildValue("iLd", -1, (long long)p.work, 0.0);
    }
    p.lower = PyMem_Malloc(2 * n * n * sizeof(double));
    if (!p.lower) {
        return PyErr_NoMemory();
    }
    p.back = p.lower + n * n;
    memcpy(p.lower, cov, n * n * sizeof *cov);
    memcpy(p.value, value, n * sizeof *value);
    int count = nearest_integers(&p, wanted, margin, ceiling, found, chi2);
    PyMem_Free(p.lower);
    return Py_BuildValue("iLd", count, (long long)p.work, count > 0 ? log_determinant(&p) : 0.0);
}

/* The sweep operator on a covariance with a last column of residuals. Sweeping k conditions the others on it,
 * and sweeping it again takes that back. */
static void sweep(double *a, int n, int k) {
    double *restrict pivot_row = a + k * (n + 1);
    double pivot = pivot_row[k];
    pivot_row[k] = 1;
    for (int j = 0; j <= n; j++) {
        pivot_row[j] /= pivot;
    }
    for (int i = 0; i < n; i++) {
        if (i == k) {
            continue;
        }
        double *restrict row = a + i * (n + 1);
        double factor = row[k];
        row[k] = 0;
        for (int j = 0; j <= n; j++) {
            row[j] -= factor * pivot_row[j];
        }
    }
}

/* One satellite's float slips. */
typedef struct {
    int n;
    double value[MAX_BLOCK];
    double cov[MAX_BLOCK][MAX_BLOCK];
    double outlier[MAX_BLOCK]; /* the prior chance that each phase is an outlier */
} Block;

/* For each signal, the posterior mass of each integer that some hypothesis gave it. */
typedef struct {
    int count[MAX_BLOCK];
    double integer[MAX_BLOCK][MAX_TALLIED];
    double mass[MAX_BLOCK][MAX_TALLIED];
    double total;
} Tally;

/* Adds `mass` to one of a signal's integers. A new one is dropped when the tally is full. */
static void add_mass(Tally *tally, int signal, double integer, double mass) {
    int at = 0;
    while (at < tally->count[signal] && tally->integer[signal][at] != integer) {
        at++;
    }
    if (at == MAX_TALLIED) {
        return;
    }
    if (at == tally->count[signal]) {
        tally->count[signal]++;
        tally->integer[signal][at] = integer;
        tally->mass[signal][at] = 0;
    }
    tally->mass[signal][at] += mass;
}

/* Adds the hypotheses in which the signals in `sound` follow Student's t and the others are outliers, of density 1. */
static void weigh(const Block *b, unsigned sound, double tail, Tally *tally) {
    double lower[MAX_BLOCK * MAX_BLOCK];
    double back[MAX_BLOCK * MAX_BLOCK];
    double found[BLOCK_CANDIDATES * MAX_BLOCK];
    double chi2[BLOCK_CANDIDATES];
    double prior = 1;
    int members[MAX_BLOCK];
    int n = 0;
    for (int i = 0; i < b->n; i++) {
        prior *= sound >> i & 1 ? 1 - b->outlier[i] : b->outlier[i];
        if (sound >> i & 1) {
            members[n] = i;
            n++;
        }
    }
    Problem p;
    p.n = n;
    p.lower = lower;
    p.back = back;
    p.work = BLOCK_WORK;
    for (int i = 0; i < n; i++) {
        p.value[i] = b->value[members[i]];
        for (int j = 0; j < n; j++) {
            lower[i * n + j] = b->cov[members[i]][members[j]];
        }
    }
    int count = nearest_integers(&p, n == 1 ? LONE_CANDIDATES : BLOCK_CANDIDATES, BLOCK_MARGIN_CHI2, BLOCK_CEILING_CHI2,
                                 found, chi2);
    if (count < 0) {
        tally->total += prior;
    }
    if (count <= 0) {
        return;
    }
    double log_scale = lgamma((tail + n) / 2) - lgamma(tail / 2) - n * log(tail * M_PI) / 2 - log_determinant(&p) / 2;
    for (int c = 0; c < count; c++) {
        double mass = prior * exp(log_scale - (tail + n) / 2 * log1p(chi2[c] / tail));
        tally->total += mass;
        for (int i = 0; i < n; i++) {
            add_mass(tally, members[i], found[c * n + i], mass);
        }
    }
}

/* Each signal's likeliest integer and the chance that it is wrong. `tail` is Student's degrees of freedom. */
static void judge_block(const Block *b, double tail, double *integer, double *risk) {
    Tally tally;
    unsigned all = (1u << b->n) - 1;
    memset(tally.count, 0, sizeof tally.count);
    /* What spoils the best signal, such as a reflection, may spoil them all. */
    tally.total = 1;
    for (int i = 0; i < b->n; i++) {
        tally.total = fmin(tally.total, b->outlier[i]);
    }
    weigh(b, all, tail, &tally);
    for (int i = 0; b->n > 1 && i < b->n; i++) {
        weigh(b, all & ~(1u << i), tail, &tally);
    }
    for (int i = 0; i < b->n; i++) {
        double most = 0;
        integer[i] = nearbyint(b->value[i]);
        for (int at = 0; at < tally.count[i]; at++) {
            if (tally.mass[i][at] > most) {
                most = tally.mass[i][at];
                integer[i] = tally.integer[i][at];
            }
        }
        risk[i] = 1 - most / tally.total;
    }
}

/* assess(value, cov, satellite, outlier, tail, held, verdicts): judges each satellite's signals given the integers
 * `held` (NaN for none) on all the other satellites. A satellite's rows are adjacent. `verdicts` has four rows:
 * the best integer, the chance that it is wrong, and the float value and its variance. */
KERNEL(assess) {
    double *value = take_floats(call, 1);
    Py_ssize_t n = call->length;
    double *cov = take_floats(call, n * n);
    int64_t *satellite = take_ints(call, n);
    double *outlier = take_floats(call, n);
    double tail = take_float(call);
    double *held = take_floats(call, n);
    double *verdicts = take_floats(call, VERDICT_ROWS * n);
    if (call->failed) {
        return NULL;
    }
    double *a = PyMem_Malloc(n * (n + 1) * sizeof *a);
    if (!a) {
        return PyErr_NoMemory();
    }
    for (int i = 0; i < n; i++) {
        memcpy(a + i * (n + 1), cov + i * n, n * sizeof *a);
        a[i * (n + 1) + n] = value[i] - (isnan(held[i]) ? 0 : held[i]);
    }
    for (int k = 0; k < n; k++) {
        if (!isnan(held[k])) {
            sweep(a, n, k);
        }
    }
    int first = 0;
    while (first < n) {
        int m = 1;
        while (m < MAX_BLOCK && first + m < n && satellite[first + m] == satellite[first]) {
            m++;
        }
        /* Frees this satellite from its own held integers. */
        double local[MAX_BLOCK * (MAX_BLOCK + 1)];
        Block b = {.n = m};
        for (int i = 0; i < m; i++) {
            memcpy(local + i * (m + 1), a + (first + i) * (n + 1) + first, m * sizeof *a);
            local[i * (m + 1) + m] = a[(first + i) * (n + 1) + n];
        }
        for (int k = 0; k < m; k++) {
            if (!isnan(held[first + k])) {
                sweep(local, m, k);
            }
        }
        for (int i = 0; i < m; i++) {
            b.value[i] = local[i * (m + 1) + m] + (isnan(held[first + i]) ? 0 : held[first + i]);
            b.outlier[i] = outlier[first + i];
            memcpy(b.cov[i], local + i * (m + 1), m * sizeof *a);
            verdicts[VALUE * n + first + i] = b.value[i];
            verdicts[VARIANCE * n + first + i] = b.cov[i][i];
        }
        judge_block(&b, tail, verdicts + INTEGER * n + first, verdicts + RISK * n + first);
        first += m;
    }
    PyMem_Free(a);
    Py_RETURN_NONE;
}

static const ExportedInt LAYOUT[] = {
    EXPORT_INT(INTEGER),  EXPORT_INT(RISK),         EXPORT_INT(VALUE),
    EXPORT_INT(VARIANCE), EXPORT_INT(VERDICT_ROWS), END_OF_INTS,
};

MODULE_WITH_INTS(_integers, LAYOUT, EXPORT(search), EXPORT(assess))
