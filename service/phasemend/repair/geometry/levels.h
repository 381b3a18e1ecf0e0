/* The dense filter: Carcanague's time-differenced model, carried on from epoch to epoch.
 *
 * Its first four states are the errors of this epoch's predicted displacement and clock change; they are born
 * anew each epoch. Each satellite then has a level, which moves as its modelled range does, and a slow drift
 * for what the model lacks. A lost satellite keeps both while their variance grows.
 */

#define DOUBT_S 3000.0 /* over which a doubted model's error changes by its own size */

static inline int slot_state(int slot) { return MOTION_STATES + SLOT_STATES * slot; }
static inline int level_state(const Satellite *s) { return MOTION_STATES + SLOT_STATES * (s->slot - 1); }
static inline int state_count(const Filter *f) { return MOTION_STATES + SLOT_STATES * f->slots; }

static double walk_m2ps(const Filter *f, int number) {
    return f->model.walk_m2ps * exp(f->log_walk[number >> 6] + f->satellites[number].log_walk + f->satellites[number].walk.log_scale);
}

static void reset_state(Filter *f, int at, double value, double variance) {
    for (int i = 0; i < state_count(f); i++) f->cov[at][i] = f->cov[i][at] = 0;
    f->mean[at] = value, f->cov[at][at] = variance;
}

static void reset_level(Filter *f, const Satellite *s, double variance_m2) {
    reset_state(f, level_state(s), s->level_m, variance_m2);
    reset_state(f, level_state(s) + MULTIPATH, 0, s->multipath_m2);
}

static void join_geometry(Filter *f, int number, const View *view) {
    Satellite *s = &f->satellites[number];
    f->slot_satellite[f->slots] = number, s->slot = ++f->slots;
    s->model_rate_mps = view->rate_mps;
    reset_state(f, level_state(s) + DRIFT, 0, square(f->model.drift_mps) + square(view->doubt_mps));
}

static void leave_geometry(Filter *f, Satellite *s) {
    int n = state_count(f), to = level_state(s), from = n - SLOT_STATES, last = f->slot_satellite[f->slots - 1];
    const size_t slot_size = SLOT_STATES * sizeof(double);
    for (int k = 0; k < SLOT_STATES; k++) memmove(f->cov[to + k], f->cov[from + k], n * sizeof(double));
    for (int i = 0; i < n; i++) memmove(&f->cov[i][to], &f->cov[i][from], slot_size);
    memmove(&f->mean[to], &f->mean[from], slot_size);
    f->slot_satellite[s->slot - 1] = last, f->satellites[last].slot = s->slot;
    s->slot = 0, f->slots--;
}

static void design_row(const View *view, double *h) {
    for (int j = 0; j < 3; j++) h[j] = -view->toward[j];
    h[3] = 1;
}

/* The level includes the multipath, so it loses what that loses. */
static inline void advance_slot(double *slot, int stride, double dt, double keep) {
    slot[LEVEL] += dt * slot[DRIFT * stride] + (keep - 1) * slot[MULTIPATH * stride];
    slot[MULTIPATH * stride] *= keep;
}

/* `move` is the predicted displacement beyond the one that `views` assumes, then the clock change. */
static void predict_geometry(Filter *f, const View *views, const View *before, const double *move) {
    const Model *m = &f->model;
    int n = state_count(f);
    double dt = f->step_s;
    for (int k = 0; k < 4; k++) reset_state(f, k, 0, 0);
    /* A new ephemeris or position changes the modelled rate, and the drift that was learned is the old model's. */
    for (int slot = 0; slot < f->slots; slot++) {
        int number = f->slot_satellite[slot], drift = slot_state(slot) + DRIFT;
        f->cov[drift][drift] += square(before[number].rate_mps - f->satellites[number].model_rate_mps);
        f->satellites[number].model_rate_mps = views[number].rate_mps;
    }
    double keep = exp(-dt / m->multipath_s);
    for (int at = MOTION_STATES; at < n; at += SLOT_STATES) {
        advance_slot(&f->mean[at], 1, dt, keep);
        for (int i = MOTION_STATES; i < n; i++) advance_slot(&f->cov[at][i], MAX_STATES, dt, keep);
    }
    for (int i = MOTION_STATES; i < n; i++)
        for (int at = MOTION_STATES; at < n; at += SLOT_STATES) advance_slot(&f->cov[i][at], 1, dt, keep);
    for (int slot = 0; slot < f->slots; slot++) {
        int number = f->slot_satellite[slot], at = slot_state(slot);
        double h[4], walk = walk_m2ps(f, number), drift = m->drift_m2ps3 + m->drift_per_walk_ps2 * walk;
        drift += square(views[number].doubt_mps) / DOUBT_S;
        design_row(&views[number], h);
        f->mean[at] += views[number].range_m - before[number].range_m;
        for (int k = 0; k < 4; k++) f->mean[at] += h[k] * move[k];
        f->cov[at][at] += walk * dt + drift * dt * dt * dt / 3;
        f->cov[at][at + DRIFT] += drift * dt * dt / 2, f->cov[at + DRIFT][at] = f->cov[at][at + DRIFT];
        f->cov[at + DRIFT][at + DRIFT] += drift * dt;
    }
    /* A drift shaped like a velocity can't be seen. Drifts are small, and saying so keeps that part bounded. */
    int slot = f->slots ? f->epochs++ % f->slots : 0, turn = slot_state(slot) + DRIFT;
    if (f->slots && fabs(f->mean[turn]) < 3 * m->drift_mps && views[f->slot_satellite[slot]].doubt_mps < m->drift_mps)
        measure(f->mean, *f->cov, n, MAX_STATES, turn, 0, square(m->drift_mps) * 200 / (dt * f->slots));
}

/* Adds the uncertainty of this epoch's motion and clock to every level. */
static void add_motion(Filter *f, const View *views, const double *motion_cov) {
    double h[MAX_SLOTS][4], spread[MAX_SLOTS][4] = {0};
    for (int k = 0; k < 16; k++) f->cov[k / 4][k % 4] += motion_cov[k];
    for (int i = 0; i < f->slots; i++) {
        design_row(&views[f->slot_satellite[i]], h[i]);
        for (int k = 0; k < 16; k++) spread[i][k / 4] += motion_cov[k] * h[i][k % 4];
        for (int k = 0; k < 4; k++) f->cov[k][slot_state(i)] = f->cov[slot_state(i)][k] += spread[i][k];
        for (int j = 0; j <= i; j++) {
            double sum = spread[i][0] * h[j][0] + spread[i][1] * h[j][1] + spread[i][2] * h[j][2] + spread[i][3] * h[j][3];
            f->cov[slot_state(j)][slot_state(i)] = f->cov[slot_state(i)][slot_state(j)] += sum;
        }
    }
}

/* The innovations of the anchoring satellites, with their inverse covariance. */
typedef struct {
    int count;
    Seen *seen[MAX_SLOTS];
    double innovation_m[MAX_SLOTS], weighted[MAX_SLOTS], inverse[MAX_SLOTS][MAX_SLOTS], chi2;
} Innovations;

/* `slack_m2` is further uncertainty, on each axis of the motion and on the clock. */
static void gather(Filter *f, const View *views, double slack_m2, Innovations *in) {
    int n = 0;
    for (Seen *seen = f->seen; seen < f->seen + f->seen_count; seen++)
        if (seen->source == BY_GEOMETRY && seen->locked) in->seen[n++] = seen;
    for (int i = 0; i < n; i++) {
        int at = level_state(in->seen[i]->satellite);
        in->innovation_m[i] = in->seen[i]->level_m - f->mean[at];
        for (int j = 0; j < n; j++) in->inverse[i][j] = f->cov[at][level_state(in->seen[j]->satellite)];
        for (int j = 0; slack_m2 && j < n; j++) {
            const double *a = views[in->seen[i]->number].toward, *b = views[in->seen[j]->number].toward;
            in->inverse[i][j] += slack_m2 * (1 + a[0] * b[0] + a[1] * b[1] + a[2] * b[2]);
        }
        in->inverse[i][i] += in->seen[i]->white_m2 + in->seen[i]->growth_m2;
    }
    in->count = invert(*in->inverse, n, MAX_SLOTS) ? n : 0;
    in->chi2 = 0;
    for (int i = 0; i < in->count; i++) {
        in->weighted[i] = 0;
        for (int j = 0; j < n; j++) in->weighted[i] += in->inverse[i][j] * in->innovation_m[j];
        in->chi2 += in->weighted[i] * in->innovation_m[i];
    }
}

static void exclude(Innovations *in, int out) {
    double column[MAX_SLOTS], pivot = in->inverse[out][out], weighted = in->weighted[out];
    memcpy(column, in->inverse[out], sizeof column);
    in->chi2 -= weighted * weighted / pivot;
    for (int i = 0; i < in->count; i++) {
        in->weighted[i] -= column[i] * weighted / pivot;
        for (int j = 0; j < in->count; j++) in->inverse[i][j] -= column[i] * column[j] / pivot;
    }
}

/* How much of chi² goes if satellites i and j are both left out. */
static double pair_gain(const Innovations *in, int i, int j) {
    double a = in->inverse[i][i], b = in->inverse[i][j], c = in->inverse[j][j], u = in->weighted[i], v = in->weighted[j];
    double determinant = a * c - b * b;
    return determinant > 1e-9 * a * c ? (c * u * u - 2 * b * u * v + a * v * v) / determinant : 0;
}

/* A weak or fading satellite is the likelier to have slipped. In chi². */
static double frailty(const Filter *f, const Seen *seen) {
    double least = f->model.frailty_chi2;
    for (const Row *row = f->rows + seen->first; row < f->rows + seen->end; row++)
        if (row->weight) least = fmin(least, fmax(40 - row->cn0_dbhz, 0) / 2 + fmax(fabs(row->fade_db) - 2, 0));
    return least;
}

/* Marks the satellites whose removal best explains the misfit, one or two at a time since two slips can mask each
 * other. Those that explain it nearly as well are marked too. Returns chi² plus a price for each removal. */
static double find_outliers(const Filter *f, Innovations *in, bool *marked) {
    const double price = square(f->model.outlier_sigmas), nearly = 4;
    bool gone[MAX_SLOTS] = {0};
    double cost = 0, frail[MAX_SLOTS];
    for (int i = 0; i < in->count; i++) frail[i] = frailty(f, in->seen[i]);
    memset(marked, 0, MAX_SLOTS);
    for (int n = in->count, left = n; left > 0; left--, cost += price) {
        double single[MAX_SLOTS], paired[MAX_SLOTS] = {0}, best = 0;
        for (int i = 0; i < n; i++) best = fmax(best, single[i] = gone[i] ? 0 : square(in->weighted[i]) / in->inverse[i][i]);
        if (best < price) break;
        for (int i = 0; i < n; i++) best = fmax(best, single[i] += gone[i] ? 0 : frail[i]);
        for (int i = 0; i < n; i++)
            for (int j = 0; j < i && !gone[i]; j++) {
                double gain = gone[j] ? 0 : pair_gain(in, i, j) - price * 0.7 + (frail[i] + frail[j]) / 2;
                paired[i] = fmax(paired[i], gain), paired[j] = fmax(paired[j], gain), best = fmax(best, gain);
            }
        int out = -1;
        for (int i = 0; i < n; i++) {
            double gain = fmax(single[i], paired[i]);
            marked[i] |= !gone[i] && gain > best - nearly && gain > price;
            if (!gone[i] && gain == best && (out < 0 || single[i] > single[out])) out = i;
        }
        if (out < 0) break;
        exclude(in, out), gone[out] = true;
    }
    return cost + in->chi2;
}

/* A clock that jumped shows as a step common to the locked satellites. Returns the step. */
static double follow_clock(Filter *f, const View *views) {
    double steps[MAX_SEEN], spread_m2 = 0;
    int n = 0;
    for (Seen *seen = f->seen; seen < f->seen + f->seen_count; seen++) {
        if (seen->source != BY_GEOMETRY || !seen->locked) continue;
        int at = level_state(seen->satellite);
        steps[n++] = seen->level_m - f->mean[at], spread_m2 += f->cov[at][at];
    }
    double step_m = median(steps, n);
    if (n < 3 || square(step_m) < 4 + 25 * spread_m2 / n) return 0;
    for (int slot = 0; slot < f->slots; slot++) f->mean[slot_state(slot)] += step_m;
    f->mean[3] += step_m;
    add_motion(f, views, (double[16]){[15] = 25});
    return step_m;
}

static void screen_satellites(Filter *f, const View *views) {
    const double slack_m2 = square(3 * fmax(f->step_s, 1)), wrong_motion_price = 16;
    Innovations in;
    bool marked[MAX_SLOTS], marked_with_slack[MAX_SLOTS];
    gather(f, views, 0, &in);
    double cost = find_outliers(f, &in, marked);
    if (cost > in.count + wrong_motion_price) { /* the fault may be the predicted motion's */
        gather(f, views, slack_m2, &in);
        if (find_outliers(f, &in, marked_with_slack) + wrong_motion_price < cost) {
            memcpy(marked, marked_with_slack, sizeof marked);
            add_motion(f, views, (double[16]){[0] = slack_m2, [5] = slack_m2, [10] = slack_m2, [15] = slack_m2});
        }
    }
    for (int i = 0; i < in.count; i++)
        for (Row *row = f->rows + in.seen[i]->first; marked[i] && row < f->rows + in.seen[i]->end; row++)
            row->outlier |= row->weight > 0;
}

/* Every level and their covariance, given the anchors. The filter itself doesn't move. */
static void condition_levels(Filter *f) {
    double mean[MAX_SLOTS];
    int n = f->slots;
    for (int i = 0; i < n; i++) {
        mean[i] = f->mean[slot_state(i)];
        for (int j = 0; j < n; j++) f->given[i][j] = f->cov[slot_state(i)][slot_state(j)];
    }
    for (Seen *seen = f->seen; seen < f->seen + f->seen_count; seen++)
        if (seen->source == BY_GEOMETRY && seen->locked)
            measure(mean, *f->given, n, MAX_SLOTS, seen->satellite->slot - 1, seen->level_m, seen->white_m2 + seen->growth_m2);
    for (Seen *seen = f->seen; seen < f->seen + f->seen_count; seen++) {
        int i = seen->satellite->slot - 1;
        if (seen->source == BY_GEOMETRY) seen->given_m = mean[i], seen->given_m2 = f->given[i][i];
    }
}

/* Leaves in `predicted` what all the other anchors say of each satellite, for learning. */
static void predict_from_others(Filter *f, const View *views) {
    Innovations in;
    gather(f, views, 0, &in);
    for (int i = 0; i < in.count; i++) {
        Seen *seen = in.seen[i];
        seen->predicted_m = seen->level_m - in.weighted[i] / in.inverse[i][i];
        seen->predicted_m2 = fmax(1 / in.inverse[i][i] - seen->white_m2 - seen->growth_m2, 1e-10);
    }
}

static void update_geometry(Filter *f) {
    for (Seen *seen = f->seen; seen < f->seen + f->seen_count; seen++) {
        if (seen->source != BY_GEOMETRY || !seen->locked) continue;
        int at = level_state(seen->satellite);
        for (int k = 0; k < 4; k++) f->cov[at + MULTIPATH * (k / 2)][at + MULTIPATH * (k % 2)] += seen->growth_m2;
        measure(f->mean, *f->cov, state_count(f), MAX_STATES, at, seen->level_m, seen->white_m2);
    }
}
