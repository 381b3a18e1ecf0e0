/* A satellite's level without an orbit.
 *
 * Seen from a still antenna it is smooth, so a cubic (level, rate, acceleration, jerk) predicts it. From a moving
 * one only its own Doppler does, and only over one epoch. Each learns its error per satellite and takes the
 * receiver's clock from the locked satellites. The better of the two is used.
 */

#define JERK_M2PS7 3e-14 /* a medium orbit's range changes its jerk by about 2e-8 m/s⁴ */
#define STILL_M 0.02 /* a still antenna's phase is predicted better than this, a second ahead */
#define JOLT_CHI2 2.5
#define RESTLESS_S 5.0
#define MIN_CLOCK_SATELLITES 4

static bool awake(const Filter *f, const Satellite *s) { return s->generation && f->time_s - s->seen_s <= f->max_gap_s; }

static void reset_history_level(Satellite *s, double variance_m2) {
    for (int k = 0; k < 4; k++) s->history_cov[0][k] = s->history_cov[k][0] = 0;
    s->history[0] = s->level_m, s->history_cov[0][0] = variance_m2;
}

static void forget_history(Satellite *s) {
    memset(s->history_cov, 0, sizeof s->history_cov);
    s->history[2] = s->history[3] = 0;
    s->history_cov[0][0] = UNKNOWN_M2, s->history_cov[1][1] = 1e6, s->history_cov[2][2] = 0.1, s->history_cov[3][3] = 1e-8;
}

static double history_walk_m2ps(const Filter *f, const Satellite *s) {
    return f->model.walk_m2ps * exp(s->history_walk.log_scale);
}

static void advance_history(const Filter *f, Satellite *s, double dt) {
    double terms[4] = {1, dt, dt * dt / 2, dt * dt * dt / 6}, (*p)[4] = s->history_cov;
    for (int i = 0; i < 3; i++)
        for (int k = i + 1; k < 4; k++) {
            s->history[i] += terms[k - i] * s->history[k];
            for (int j = 0; j < 4; j++) p[i][j] += terms[k - i] * p[k][j];
        }
    for (int j = 0; j < 3; j++)
        for (int k = j + 1; k < 4; k++)
            for (int i = 0; i < 4; i++) p[i][j] += terms[k - j] * p[i][k];
    double walk = history_walk_m2ps(f, s), drift = f->model.drift_m2ps3 + f->model.drift_per_walk_ps2 * walk;
    p[0][0] += walk * dt + drift * dt * dt * dt / 3, p[1][1] += drift * dt, p[3][3] += JERK_M2PS7 * dt;
}

/* The step common to `count` innovations, by a weighted mean about their median. Returns how many agree on it. */
static int common_step(const double *steps_m, const double *variance_m2, int count, double *step_m, double *step_m2) {
    double sorted[MAX_SEEN], sum = 0, total = 0;
    int agreeing = 0;
    memcpy(sorted, variance_m2, count * sizeof *sorted);
    double typical_m2 = median(sorted, count);
    int known = 0;
    for (int i = 0; i < count; i++)
        if (variance_m2[i] <= 10 * typical_m2) sorted[known++] = steps_m[i];
    double middle_m = median(sorted, known);
    for (int i = 0; i < count; i++) {
        if (square(steps_m[i] - middle_m) > 16 * (variance_m2[i] + typical_m2 / 4)) continue;
        agreeing++, total += 1 / variance_m2[i], sum += (steps_m[i] - middle_m) / variance_m2[i];
    }
    *step_m = agreeing ? middle_m + sum / total : 0, *step_m2 = agreeing ? 1 / total : UNKNOWN_M2;
    return agreeing;
}

/* Moves every history on to this epoch. Returns the variance of the clock that was used, which is huge unless
 * the antenna is still enough for histories to predict. */
static double predict_histories(Filter *f, double sampled_step_s) {
    double steps_m[MAX_SEEN] = {0}, variance_m2[MAX_SEEN] = {0}, mean[4] = {0}, clock_m, clock_m2;
    int count = 0;
    for (Satellite *s = f->satellites; s < f->satellites + SATELLITE_COUNT; s++)
        if (awake(f, s)) advance_history(f, s, sampled_step_s);
    for (Seen *seen = f->seen; seen < f->seen + f->seen_count; seen++) {
        Satellite *s = seen->satellite;
        if (!seen->locked) continue;
        steps_m[count] = seen->level_m - s->history[0];
        variance_m2[count++] = s->history_cov[0][0] + seen->white_m2 + seen->growth_m2;
        for (int k = 1; k < 4; k++) mean[k] += s->history[k];
    }
    int agreeing = common_step(steps_m, variance_m2, count, &clock_m, &clock_m2);
    bool clocked = agreeing >= MIN_CLOCK_SATELLITES, moved = agreeing < 0.7 * count;
    for (Satellite *s = f->satellites; s < f->satellites + SATELLITE_COUNT; s++) {
        if (!awake(f, s)) continue;
        s->history[0] += clock_m;
        /* What all satellites share is the clock's, so taking it out changes nothing and keeps them bounded. */
        for (int k = 1; k < 4 && count; k++) s->history[k] -= mean[k] / count;
        if (moved) forget_history(s);
        if (!clocked) s->history_cov[0][0] += UNKNOWN_M2;
    }
    /* A slip moves one satellite and leaves the typical one be. A change of the antenna's speed moves them all. */
    for (int i = 0; i < count; i++) steps_m[i] = square(steps_m[i] - clock_m) / variance_m2[i];
    if (clocked && median(steps_m, count) > JOLT_CHI2) f->restless_until_s = f->time_s + RESTLESS_S;
    double step_m2 = square(STILL_M) * fmax(square(f->step_s), 0.25);
    return f->time_s >= f->restless_until_s && median(variance_m2, count) < step_m2 ? clock_m2 : UNKNOWN_M2;
}

static void predict_by_doppler(Filter *f, double sampled_step_s) {
    double steps_m[MAX_SEEN] = {0}, variance_m2[MAX_SEEN] = {0}, clock_m, clock_m2;
    int count = 0;
    for (Seen *seen = f->seen; seen < f->seen + f->seen_count; seen++) {
        Satellite *s = seen->satellite;
        bool consecutive = f->time_s - s->seen_s < 1.01 * f->step_s;
        seen->by_doppler_m = consecutive ? s->level_m + (s->rate_mps + seen->rate_mps) / 2 * sampled_step_s : NAN;
        if (!seen->locked || isnan(seen->by_doppler_m)) continue;
        steps_m[count] = seen->level_m - seen->by_doppler_m;
        variance_m2[count++] = s->doppler_m2ps2 * square(f->step_s) + 2 * seen->white_m2;
    }
    bool clocked = common_step(steps_m, variance_m2, count, &clock_m, &clock_m2) >= MIN_CLOCK_SATELLITES;
    for (Seen *seen = f->seen; seen < f->seen + f->seen_count; seen++) seen->by_doppler_m += clocked ? clock_m : NAN;
}

static void choose_prediction(const Filter *f, Seen *seen, bool use_history, double clock_m2) {
    const Satellite *s = seen->satellite;
    /* Doppler misses a jolt between the epochs, so its tails are long. */
    double doppler_m2 = 4 * s->doppler_m2ps2 * square(f->step_s) * fmax(f->step_s, 1) + 1e-4;
    seen->predicted_m = s->level_m, seen->predicted_m2 = UNKNOWN_M2;
    if (use_history && s->history_cov[0][0] + clock_m2 < 1)
        seen->source = BY_HISTORY, seen->predicted_m = s->history[0], seen->predicted_m2 = s->history_cov[0][0] + clock_m2;
    if (!isnan(seen->by_doppler_m) && doppler_m2 < seen->predicted_m2)
        seen->source = BY_DOPPLER, seen->predicted_m = seen->by_doppler_m, seen->predicted_m2 = doppler_m2;
}

static void update_history(const Filter *f, const Seen *seen) {
    Satellite *s = seen->satellite;
    s->history_cov[0][0] += seen->growth_m2;
    double total_m2 = s->history_cov[0][0] + seen->white_m2, sigmas = (seen->level_m - s->history[0]) / sqrt(total_m2);
    if (total_m2 < 1)
        learn(f, &s->history_walk, sigmas, 2 * history_walk_m2ps(f, s) * f->step_s / total_m2, f->model.correlation_gain);
    if (fabs(sigmas) > 10) forget_history(s);
    measure(s->history, *s->history_cov, 4, 4, 0, seen->level_m, seen->white_m2);
    if (isnan(seen->by_doppler_m)) return;
    double sample = fmin(square((seen->level_m - seen->by_doppler_m) / f->step_s), 25 * s->doppler_m2ps2);
    s->doppler_m2ps2 = fmax(s->doppler_m2ps2 + (sample - s->doppler_m2ps2) * 2 * learning_rate(f), 1e-6);
}
