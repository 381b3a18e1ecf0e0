/* Predicts the antenna's displacement and the clock's change over one step, and learns how well it does.
 * Vectors hold ECEF x, y and z, then the clock, in metres or metres a second. */
#include "kernel.h"
#include "repair/linear.h"
#include "orbits/view.h"

#include "doppler.h"

#define LEARNING_S 30.0
#define SLOPE 0.02      /* Carcanague's section 3.2: a land vehicle's vertical speed as a share of its speed */
#define JERK_SHARE 0.08 /* the part of a change of velocity that the mean of its two ends may miss */
#define INFLATION 1.2
#define CLOCK_JUMP_M 3.0
#define RUNAWAY_MPS 3e4 /* a clock that seems this fast has stepped */
#define OFFSETS 15

enum { FREE, LAND, STATIC }; /* as motion.py orders them */
enum { HORIZONTAL, VERTICAL, CLOCK, AXES };

static const double FLOOR_M2PS3[AXES] = {1e-4, 1e-4, 4e-4};

typedef struct {
    double velocity_mps[4], up[4]; /* motion.py reads the first and writes the second */
    double mask_sine, trusted_doubt_mps, sigma_mps[SPEED_CLASSES][CN0_CLASSES];
    double doppler_cov[16], doppler_scale2;
    double excess_m2ps3[2][AXES];      /* the error beyond Doppler's own noise: coasting, and from the mean Doppler */
    double clock_offsets_mps[OFFSETS]; /* Doppler and phase may disagree on the clock's rate */
    double code_m2, formal_m2[AXES], move_m[4], doppler_clock_m;
    int kind, offsets;
    bool has_doppler, by_doppler, by_code, ever_doppler;
} Motion;

static Motion *take_motion(Call *call) { return (Motion *)take_floats(call, sizeof(Motion) / sizeof(double)); }

/* The variance on each kind of axis. */
static void split(const Motion *m, const double *cov, double *parts) {
    parts[VERTICAL] = 0;
    for (int k = 0; k < 3; k++) parts[VERTICAL] += m->up[k] * dot(cov + 4 * k, m->up, 3);
    parts[HORIZONTAL] = (cov[0] + cov[5] + cov[10] - parts[VERTICAL]) / 2, parts[CLOCK] = cov[15];
}

static void widen(const Motion *m, double *cov, const double *parts) {
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++)
            cov[4 * i + j] += (i == j) * parts[HORIZONTAL] + m->up[i] * m->up[j] * (parts[VERTICAL] - parts[HORIZONTAL]);
    cov[15] += parts[CLOCK];
}

/* Observes no move along this axis. */
static void constrain(double *move_m, double *cov, const double *axis, double variance_m2) {
    double spread[4], along_m = dot(axis, move_m, 4);
    for (int k = 0; k < 4; k++) spread[k] = dot(cov + 4 * k, axis, 4);
    double total_m2 = dot(axis, spread, 4) + variance_m2;
    for (int k = 0; k < 4; k++) move_m[k] -= spread[k] / total_m2 * along_m;
    for (int k = 0; k < 16; k++) cov[k] -= spread[k / 4] * spread[k % 4] / total_m2;
}

static void take_doppler(Motion *m, const Dopplers *dopplers) {
    double velocity_mps[4], cov[16], scale2 = square(solve_doppler(dopplers, velocity_mps, cov));
    if (!(m->has_doppler = scale2 > 0)) return;
    m->doppler_scale2 += (fmin(scale2, 10 * m->doppler_scale2) - m->doppler_scale2) / 10;
    memcpy(m->velocity_mps, velocity_mps, sizeof velocity_mps);
    for (int k = 0; k < 16; k++) m->doppler_cov[k] = cov[k] * (scale2 + m->doppler_scale2) / 2;
}

static double clock_offset_mps(const Motion *m) {
    double sorted[OFFSETS];
    memcpy(sorted, m->clock_offsets_mps, sizeof sorted);
    double offset_mps = median(sorted, m->offsets < OFFSETS ? m->offsets : OFFSETS);
    return fabs(offset_mps) > 0.3 ? offset_mps : 0;
}

/* The mean of the step's two velocities, or without Doppler the last one. */
static void predict_move(Motion *m, double step_s, double speed_mps, const Dopplers *dopplers, double *cov) {
    double before_mps[4], change_mps[4], excess[AXES];
    bool had_doppler = m->has_doppler;
    memcpy(before_mps, m->velocity_mps, sizeof before_mps), memcpy(cov, m->doppler_cov, sizeof m->doppler_cov);
    take_doppler(m, dopplers);
    m->by_doppler = had_doppler && m->has_doppler;
    if (!m->ever_doppler) memcpy(before_mps, m->velocity_mps, sizeof before_mps);
    m->ever_doppler |= m->has_doppler;
    for (int k = 0; k < 4; k++)
        m->move_m[k] = (before_mps[k] + m->velocity_mps[k]) * step_s / 2, change_mps[k] = m->velocity_mps[k] - before_mps[k];
    for (int k = 0; k < 16; k++) cov[k] = (cov[k] + m->doppler_cov[k]) * m->by_doppler * square(step_s) / 4;
    for (int axis = 0; axis < AXES; axis++) {
        excess[axis] = m->excess_m2ps3[m->by_doppler][axis] * square(step_s) * step_s;
        if (!m->by_doppler) excess[axis] = excess[axis] * fmax(step_s, 1) + had_doppler * square(square(step_s)) / 4;
    }
    if (m->by_doppler) {
        excess[HORIZONTAL] += square(JERK_SHARE * step_s) * dot(change_mps, change_mps, 3);
        m->doppler_clock_m = m->move_m[3];
        m->move_m[3] += clock_offset_mps(m) * step_s;
    }
    split(m, cov, m->formal_m2);
    widen(m, cov, excess);
    for (int k = 0; k < 16; k++) cov[k] *= INFLATION;
    if (m->kind == LAND) constrain(m->move_m, cov, m->up, square((SLOPE * speed_mps + 0.02) * step_s));
    for (int k = 0; k < 3 && m->kind == STATIC; k++) constrain(m->move_m, cov, (double[4]){k == 0, k == 1, k == 2}, 1e-6);
}

/* Code shows a jump of the clock that Doppler can't. */
static void check_clock(Motion *m, double code_step_m, double *cov) {
    double apart_m = code_step_m - m->move_m[3];
    m->by_code = fabs(apart_m) > CLOCK_JUMP_M + 4 * sqrt(m->code_m2);
    if (m->by_code) m->move_m[3] = code_step_m, cov[15] += m->code_m2;
    else if (!isnan(apart_m)) m->code_m2 += (square(apart_m) - m->code_m2) / 20;
}

/* predict(motion, step_s, jump_m, key, rate_mps, cn0_dbhz, code_change_m, views, before, beyond_m, cov): `views` assume
 * that the last velocity held. `beyond_m` gets the displacement beyond that, then the clock's change with its
 * known `jump_m`. */
KERNEL(predict) {
    Motion *m = take_motion(call);
    double step_s = take_float(call), jump_m = take_float(call);
    int64_t *key = take_ints(call, ANY_LENGTH), n = call->length;
    double *rate_mps = take_floats(call, n), *cn0_dbhz = take_floats(call, n), *code_change_m = take_floats(call, n);
    View *views = (View *)take_floats(call, VIEWS_LENGTH), *before = (View *)take_floats(call, VIEWS_LENGTH);
    double *beyond_m = take_floats(call, 4), *cov = take_floats(call, 16);
    if (call->failed) return NULL;

    double speed_mps = sqrt(dot(m->velocity_mps, m->velocity_mps, 3)), clock_steps_m[MAX_ROWS];
    const double *sigma_mps = m->sigma_mps[(int)fmin(speed_mps / 3, SPEED_CLASSES - 1)];
    Dopplers dopplers;
    int steps = dopplers.count = 0;
    for (int r = 0; r < n; r++) {
        const View *view = &views[(uint64_t)key[r] / 32 % SATELLITE_COUNT];
        /* A signal without C/N0 counts as a weak one. */
        if (view->sine_elevation >= m->mask_sine && view->doubt_mps < m->trusted_doubt_mps)
            add_doppler(&dopplers, view, rate_mps[r], sigma_mps[(int)fmin(fmax(cn0_dbhz[r], 20), CN0_CLASSES - 1)]);
    }
    for (int k = 0; k < 3; k++) beyond_m[k] = -m->velocity_mps[k] * step_s;
    predict_move(m, step_s, speed_mps, &dopplers, cov);
    for (int k = 0; k < 3; k++) beyond_m[k] += m->move_m[k];
    for (int r = 0; r < n && steps < MAX_ROWS; r++) {
        int number = (uint64_t)key[r] / 32 % SATELLITE_COUNT;
        double range_step_m = views[number].range_m - before[number].range_m - dot(views[number].toward, beyond_m, 3);
        if (!isnan(code_change_m[r] - range_step_m)) clock_steps_m[steps++] = code_change_m[r] - range_step_m;
    }
    check_clock(m, median(clock_steps_m, steps) - jump_m, cov);
    beyond_m[3] = m->move_m[3] + jump_m;
    Py_RETURN_NONE;
}

/* learn(motion, step_s, correction_m, cov, prior_cov, moved_m): takes in what the phase made of the predicted move.
 * `moved_m` gets the displacement. Returns the length of that, less three sigmas. */
KERNEL(learn) {
    Motion *m = take_motion(call);
    double step_s = take_float(call), *correction_m = take_floats(call, 4);
    double *cov = take_floats(call, 16), *prior_cov = take_floats(call, 16), *moved_m = take_floats(call, 3);
    if (call->failed) return NULL;

    double move_m[4], error_cov[16], left_m2[AXES], error_m2[AXES], prior_m2[AXES];
    for (int k = 0; k < 4; k++) move_m[k] = m->move_m[k] + correction_m[k];
    for (int k = 0; k < 4 && !m->has_doppler; k++)
        if (k < 3 || fabs(move_m[k]) < RUNAWAY_MPS * step_s) m->velocity_mps[k] = move_m[k] / step_s;
    for (int k = 0; k < 16; k++) error_cov[k] = correction_m[k / 4] * correction_m[k % 4];
    split(m, cov, left_m2), split(m, error_cov, error_m2), split(m, prior_cov, prior_m2);
    double *excess = m->excess_m2ps3[m->by_doppler], rate = clamp(step_s, 0.3, 2) / LEARNING_S;
    for (int axis = 0; axis < (m->by_code || fabs(correction_m[3]) > RUNAWAY_MPS ? CLOCK : AXES); axis++) {
        if (!(left_m2[axis] < prior_m2[axis] / 2)) continue;
        double sample = (error_m2[axis] + left_m2[axis] - m->formal_m2[axis]) / (square(step_s) * step_s);
        excess[axis] = fmax(excess[axis] + (fmin(sample, 50 * excess[axis] + 0.1) - excess[axis]) * rate, FLOOR_M2PS3[axis]);
    }
    if (m->by_doppler && left_m2[CLOCK] < 0.01) {
        m->clock_offsets_mps[m->offsets % OFFSETS] = (move_m[3] - m->doppler_clock_m) / step_s;
        m->offsets = m->offsets + 1 < 2 * OFFSETS ? m->offsets + 1 : OFFSETS;
    }
    memcpy(moved_m, move_m, 3 * sizeof *moved_m);
    return PyFloat_FromDouble(sqrt(dot(move_m, move_m, 3)) - 3 * sqrt(fabs(cov[0] + cov[5] + cov[10] + cov[15])));
}

/* create(motion, kind, mask_sine, trusted_doubt_mps, sigma_mps): readies a buffer of `size()` floats. */
KERNEL(create) {
    Motion *m = take_motion(call);
    int kind = take_int(call);
    double mask_sine = take_float(call), trusted_doubt_mps = take_float(call);
    double *sigma_mps = take_floats(call, SPEED_CLASSES * CN0_CLASSES);
    if (call->failed) return NULL;
    *m = (Motion){.up = {0, 0, 1}, .kind = kind, .mask_sine = mask_sine, .trusted_doubt_mps = trusted_doubt_mps,
                  .doppler_scale2 = 0.25, .excess_m2ps3 = {{1, 0.3, 100}, {0.02, 0.01, 0.02}}, .code_m2 = 1, .offsets = 1};
    memcpy(m->sigma_mps, sigma_mps, sizeof m->sigma_mps);
    Py_RETURN_NONE;
}

KERNEL(size) { return PyLong_FromSize_t(sizeof(Motion) / sizeof(double)); }

MODULE(_motion, EXPORT(size), EXPORT(create), EXPORT(predict), EXPORT(learn))
