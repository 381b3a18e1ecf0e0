/* The phase filter's entry points. Each epoch is `screen`, then perhaps `floats`, then `update`. */
#include "state.h"

#include "offsets.h"

#include "levels.h"
#include "history.h"
#include "proof.h"

#define FLICKER_S 3.0
#define MAX_RIVALS 8
#define FOR_SEEN(seen) for (Seen *seen = f->seen; seen < f->seen + f->seen_count; seen++)

static Filter *take_filter(Call *call) { return (Filter *)take_bytes(call, sizeof(Filter)); }

static void read_rows(Filter *f, int count, const int64_t *key, const double *wavelength_m, const double *cn0_dbhz,
                      const double *rate_mps, const int64_t *role) {
    Seen *seen = NULL;
    double fades_db = 0;
    int fades = 0;
    f->row_count = count < MAX_ROWS ? count : MAX_ROWS, f->seen_count = 0;
    for (int r = 0; r < f->row_count; r++) {
        Row *row = &f->rows[r];
        *row = (Row){.wavelength_m = wavelength_m[r]};
        if (role[r] == IGNORED || !(wavelength_m[r] > 0) || (uint64_t)key[r] >= KEY_COUNT) continue;
        if (!seen || seen->number != key[r] >> 5) {
            if (f->seen_count == MAX_SEEN || (seen && seen->number > key[r] >> 5)) continue;
            seen = &f->seen[f->seen_count++];
            *seen = (Seen){.number = key[r] >> 5, .satellite = &f->satellites[key[r] >> 5], .first = r, .rate_mps = NAN};
            if (!awake(f, seen->satellite)) wake_satellite(f, seen->satellite), forget_history(seen->satellite);
        }
        seen->end = r + 1;
        if (isnan(seen->rate_mps)) seen->rate_mps = rate_mps[r];
        row->signal = &f->signals[key[r]], row->seen = seen - f->seen;
        predict_row(f, row, seen->satellite, cn0_dbhz[r]);
        fades_db += fabs(row->fade_db), fades++;
    }
    if (fades) f->flicker_db -= (fades_db / fades - f->flicker_db) * expm1(-f->step_s / FLICKER_S);
}

static void combine_all(Filter *f, const int64_t *role) { FOR_SEEN(seen) combine(f, seen, role); }

static void condition_all(Filter *f) {
    condition_levels(f);
    FOR_SEEN(seen) {
        if (seen->source == BY_GEOMETRY) continue;
        double noise_m2 = seen->white_m2 + seen->growth_m2;
        double gain = !seen->locked ? 0 : seen->source ? seen->predicted_m2 / (seen->predicted_m2 + noise_m2) : 1;
        seen->given_m = seen->predicted_m + (gain ? gain * (seen->level_m - seen->predicted_m) : 0);
        seen->given_m2 = gain ? gain * noise_m2 : seen->predicted_m2;
    }
}

static bool jumped(const Filter *f, const Row *row) {
    const Seen *seen = &f->seen[row->seen];
    double error_m = fabs(row->level_m - seen->given_m), error_m2 = seen->given_m2 + row_m2(row, seen->satellite);
    return seen->source + seen->locked && error_m > f->model.slip_cycles * row->wavelength_m && square(error_m) > 4 * error_m2;
}

/* A jump that the model can't prove is the model's own miss. The filter then starts over from the phase as it is. */
static int accuse(const Filter *f, const Row *row) {
    return accusation(f, row, LENT_SAMPLES) > f->model.accusing_nats ? SUSPECT : MISFIT;
}

/* An outlier too small to be a slip is noise: it anchors again, with less weight. The rest are suspects. */
static void judge_outliers(Filter *f, int64_t *role) {
    double excess_m2[MAX_ROWS];
    bool cleared[MAX_ROWS] = {0}, suspect[MAX_ROWS] = {0};
    int rivals = 0, last = -1;
    for (int r = 0; r < f->row_count; r++) {
        Row *row = &f->rows[r];
        if (!row->outlier) continue;
        Seen *seen = &f->seen[row->seen];
        double error_m2 = seen->given_m2 + row_m2(row, seen->satellite);
        excess_m2[r] = seen->source + seen->locked ? fmax(square(row->level_m - seen->given_m) / 4 - error_m2, 0) : 0;
        bool unplaced = seen->torn && seen->source && seen->given_m2 > square(row->wavelength_m / 8);
        if (jumped(f, row) || unplaced || (seen->torn && !seen->source && !seen->locked)) role[r] = accuse(f, row);
        else cleared[r] = true, rivals += row->seen != last, last = row->seen;
        row->outlier = false;
    }
    /* Where either of two satellites may have slipped, each looks innocent with both set aside. So try each alone. */
    FOR_SEEN(seen) {
        bool tried = false;
        for (int r = seen->first; r < seen->end && rivals > 1 && rivals <= MAX_RIVALS; r++) tried |= f->rows[r].outlier = cleared[r];
        if (!tried) continue;
        combine_all(f, role);
        condition_all(f);
        for (int r = seen->first; r < seen->end; r++) {
            suspect[r] = cleared[r] && jumped(f, &f->rows[r]) && accuse(f, &f->rows[r]) == SUSPECT;
            f->rows[r].outlier = false;
        }
    }
    for (int r = 0; r < f->row_count; r++) {
        if (suspect[r]) role[r] = SUSPECT;
        else if (cleared[r]) f->rows[r].excess_m2 = excess_m2[r];
    }
}

/* screen(filter, time_s, step_s, sampled_step_s, use_history, key, wavelength_m, cn0_dbhz, rate_mps, phase_m, role,
 *        views, before, move, motion_cov): predicts, and turns LOCKED roles that jumped into SUSPECT.
 * Returns the count of suspects. */
KERNEL(screen) {
    Filter *f = take_filter(call);
    double time_s = take_float(call), step_s = take_float(call), sampled_step_s = take_float(call);
    bool use_history = take_int(call);
    int64_t *key = take_ints(call, ANY_LENGTH), n = call->length;
    double *wavelength_m = take_floats(call, n), *cn0_dbhz = take_floats(call, n), *rate_mps = take_floats(call, n);
    double *phase_m = take_floats(call, n);
    int64_t *role = take_ints(call, n);
    View *views = (View *)take_floats(call, VIEWS_LENGTH), *before = (View *)take_floats(call, VIEWS_LENGTH);
    double *move = take_floats(call, 4), *motion_cov = take_floats(call, 16);
    if (call->failed) return NULL;

    f->time_s = time_s, f->step_s = step_s;
    for (int slot = f->slots - 1; slot >= 0; slot--) {
        int number = f->slot_satellite[slot];
        if (!awake(f, &f->satellites[number]) || isnan(views[number].range_m - before[number].range_m))
            leave_geometry(f, &f->satellites[number]);
    }
    for (Satellite *s = f->satellites; s < f->satellites + SATELLITE_COUNT; s++)
        if (awake(f, s)) advance_ionosphere(f, s);
    predict_geometry(f, views, before, move);
    add_motion(f, views, motion_cov);
    read_rows(f, n, key, wavelength_m, cn0_dbhz, rate_mps, role);
    f->windup_prior2 = (f->windup_cycles2ps + 4e-4) * step_s * fmax(step_s, 1);
    find_windup(f, phase_m, role);
    FOR_SEEN(seen) {
        seen->source = seen->satellite->slot ? BY_GEOMETRY : BY_NOTHING;
        combine(f, seen, role);
        for (Row *row = f->rows + seen->first; row < f->rows + seen->end; row++)
            row->apart_m = row->tied && seen->locked > (row->weight > 0) ? apart_from_siblings_m(row, seen) : NAN;
        screen_siblings(f, seen, role);
    }
    follow_clock(f, views);
    screen_satellites(f, views);
    combine_all(f, role);

    double clock_m2 = predict_histories(f, sampled_step_s);
    predict_by_doppler(f, sampled_step_s);
    FOR_SEEN(seen) {
        if (seen->source == BY_GEOMETRY) continue;
        choose_prediction(f, seen, use_history, clock_m2);
        double total_m2 = seen->predicted_m2 + seen->white_m2 + seen->growth_m2;
        if (seen->locked && seen->source && square(seen->level_m - seen->predicted_m) > square(f->model.outlier_sigmas) * total_m2)
            for (Row *row = f->rows + seen->first; row < f->rows + seen->end; row++) row->outlier |= row->weight > 0;
    }

    int outliers = 0, suspects = 0;
    for (int r = 0; r < f->row_count; r++) outliers += f->rows[r].outlier;
    if (outliers) {
        combine_all(f, role);
        condition_all(f);
        judge_outliers(f, role);
        for (int r = 0; r < f->row_count; r++) suspects += role[r] == SUSPECT;
    }
    return PyLong_FromLong(suspects);
}

/* floats(filter, role, rows, jump_m, cov, facts): each row's jump given the anchors, NaN if nothing ties it to
 * the past, and their covariance. Returns the count of anchoring satellites, and the flicker. */
KERNEL(floats) {
    Filter *f = take_filter(call);
    int64_t *role = take_ints(call, f ? f->row_count : 0), *rows = take_ints(call, ANY_LENGTH), n = call->length;
    double *jump_m = take_floats(call, n), *cov = take_floats(call, n * n);
    Facts *facts = (Facts *)take_floats(call, n * sizeof(Facts) / sizeof(double));
    if (call->failed) return NULL;
    combine_all(f, role);
    condition_all(f);
    memset(cov, 0, n * n * sizeof *cov), memset(facts, 0, n * sizeof *facts);
    for (int i = 0; i < n; i++) {
        jump_m[i] = NAN, cov[i * n + i] = UNKNOWN_M2;
        if (rows[i] < 0 || rows[i] >= f->row_count || !f->rows[rows[i]].tied) continue;
        const Row *a = &f->rows[rows[i]];
        const Seen *seen = &f->seen[a->seen];
        facts[i] = (Facts){seen->source, a->fade_db, a->signal->shadow_db, a->signal->last_sigmas, a->gap_s, accusation(f, a, 0)};
        if (!seen->source && !seen->locked) continue;
        jump_m[i] = a->level_m - seen->given_m;
        for (int j = 0; j <= i; j++) {
            if (isnan(jump_m[j])) continue;
            const Row *b = &f->rows[rows[j]];
            const Seen *other = &f->seen[b->seen];
            double shared_m2 = f->windup_step2 * (a->wavelength_m - L1_M) * (b->wavelength_m - L1_M);
            if (other == seen)
                shared_m2 += seen->given_m2 + iono_error_m(a, seen->satellite) * iono_error_m(b, seen->satellite);
            else if (seen->source == BY_GEOMETRY && other->source == BY_GEOMETRY)
                shared_m2 += f->given[seen->satellite->slot - 1][other->satellite->slot - 1];
            cov[i * n + j] = cov[j * n + i] = shared_m2 + (i == j ? a->offset_m2 + a->white_m2 : 0);
        }
    }
    int anchoring = 0;
    FOR_SEEN(seen) anchoring += seen->locked > 0;
    return Py_BuildValue("id", anchoring, f->flicker_db);
}

/* Sets each noise level by how its signal or satellite fits what all the others predict. */
static void learn_noise(Filter *f) {
    const Model *m = &f->model;
    double white_slope = 0, own_slope = 0, rate = learning_rate(f);
    int white_count = 0, own_count = 0;
    FOR_SEEN(seen) {
        Satellite *s = seen->satellite;
        if (!seen->locked) continue;
        double combined_m2 = seen->white_m2 + seen->growth_m2, total_m2 = seen->predicted_m2 + combined_m2;
        for (Row *row = f->rows + seen->first; row < f->rows + seen->end; row++) {
            if (!row->weight) continue;
            double own_m2 = row_m2(row, s), others = (1 - row->weight) / combined_m2;
            double apart_m = seen->locked > 1 ? apart_from_siblings_m(row, seen) : 0;
            double stated_m2 = own_m2 - row->excess_m2;
            if (seen->locked > 1) prove(f, row, BY_SIBLINGS, apart_m, stated_m2 + 1 / others);
            if (seen->source) prove(f, row, seen->source, row->level_m - seen->predicted_m, stated_m2 + seen->predicted_m2);
            double precision = others + 1 / seen->predicted_m2;
            double error_m = (others * apart_m + (seen->source ? row->level_m - seen->predicted_m : 0) / seen->predicted_m2) / precision;
            double error_m2 = own_m2 - row->excess_m2 + 1 / precision, recent = row->signal->white.recent;
            double sigmas = row->signal->last_sigmas = clamp(error_m / sqrt(error_m2), -5, 5);
            white_slope += fmin(learn(f, &row->signal->white, sigmas, 1.5 * (row->white_m2 + row->growth_m2) / error_m2, 0), 8), white_count++;
            own_slope += clamp(sigmas * recent, -4, 4), own_count++;
        }
        if (seen->source != BY_GEOMETRY) continue;
        double share = 2 * walk_m2ps(f, seen->number) * (f->time_s - s->seen_s) / total_m2;
        double slope = learn(f, &s->walk, (seen->level_m - seen->predicted_m) / sqrt(total_m2), share, m->correlation_gain);
        s->log_walk = clamp(s->log_walk + rate * m->slow_share * (clamp(slope, -4, 4) - s->log_walk / 20), -2, 3);
        double *log_walk = &f->log_walk[seen->number >> 6];
        *log_walk = clamp(*log_walk + rate * clamp(slope, -4, 4) / 30, -3, 8);
    }
    if (white_count) f->log_white = clamp(f->log_white + rate * white_slope / (white_count + 4), -4, 10);
    if (own_count) f->log_multipath = clamp(f->log_multipath + rate * own_slope / (own_count + 4), -3, 3);
}

/* A jump that the receiver didn't flag and no slip explains: the model or the signal is worse than was thought. */
static void distrust(Filter *f, const Row *row) {
    const Seen *seen = &f->seen[row->seen];
    Satellite *s = seen->satellite;
    row->signal->white.log_scale = fmin(row->signal->white.log_scale + 1, f->model.most_log_scale);
    f->log_white += learning_rate(f) * 4 / (f->seen_count + 4);
    if (!isnan(row->apart_m)) prove(f, row, BY_SIBLINGS, row->apart_m, 2 * row_m2(row, s));
    if (seen->locked || !row->tied) return;
    Row step = *row; /* a suspect was held for some steps, over which its miss is spread */
    step.gap_s = f->step_s;
    double step_miss_m = (row->level_m - seen->given_m) * f->step_s / row->gap_s;
    if (seen->source) prove(f, &step, seen->source, step_miss_m, row_m2(row, s) + seen->given_m2);
    double drift_m2ps2 = fmin(square((row->level_m - seen->given_m) / row->gap_s), 1);
    s->history_cov[1][1] += drift_m2ps2;
    if (s->slot) f->cov[level_state(s) + DRIFT][level_state(s) + DRIFT] += drift_m2ps2;
}

/* No signal carries the level on, so it starts again where it was predicted, and absent signals bear the error. */
static void restart_level(Filter *f, Seen *seen, const Row *strongest) {
    Satellite *s = seen->satellite;
    bool dense = seen->source == BY_GEOMETRY;
    s->level_m = dense ? f->mean[level_state(s)] : seen->predicted_m;
    s->gauge_m2 += dense ? f->cov[level_state(s)][level_state(s)] : seen->predicted_m2;
    if (!seen->source || s->gauge_m2 > 100) s->generation++, s->gauge_m2 = 0;
    s->mean_dispersion = strongest->dispersion;
    reset_history_level(s, strongest->white_m2);
    s->multipath_m2 = strongest->multipath_m2;
    if (dense) reset_level(f, s, strongest->white_m2);
}

/* update(filter, phase_m, role, views, motion): takes in the LOCKED rows and starts the NEW and MISFIT ones.
 * `motion` gets the correction to the predicted displacement and clock change, then its covariance. */
KERNEL(update) {
    Filter *f = take_filter(call);
    double *phase_m = take_floats(call, f ? f->row_count : 0);
    int64_t *role = take_ints(call, f ? f->row_count : 0);
    View *views = (View *)take_floats(call, VIEWS_LENGTH);
    double *motion = take_floats(call, 20);
    if (call->failed) return NULL;

    find_windup(f, phase_m, role);
    accept_windup(f);
    combine_all(f, role);
    predict_from_others(f, views);
    learn_noise(f);
    update_geometry(f);
    FOR_SEEN(seen) {
        Satellite *s = seen->satellite;
        Row *strongest = NULL;
        bool starting[MAX_ROWS];
        for (int r = seen->first; r < seen->end; r++) {
            Row *row = &f->rows[r];
            starting[r] = row->signal && (role[r] == NEW || role[r] == MISFIT || (role[r] == LOCKED && !row->tied));
            if (starting[r] && role[r] == MISFIT) distrust(f, row);
            if (starting[r] && (!strongest || row->white_m2 < strongest->white_m2)) strongest = row;
        }
        if (seen->locked) {
            s->level_m = seen->level_m;
            update_offsets(f, seen);
            update_history(f, seen);
        } else if (strongest) {
            restart_level(f, seen, strongest);
        } else {
            continue;
        }
        double level_m2 = seen->locked ? seen->white_m2 : strongest->white_m2;
        for (int r = seen->first; r < seen->end; r++)
            if (starting[r]) tie(f, &f->rows[r], s, !seen->locked && &f->rows[r] == strongest ? 0 : f->rows[r].white_m2 + level_m2);
        if (!s->slot && f->slots < MAX_SLOTS && !isnan(views[seen->number].range_m)) {
            join_geometry(f, seen->number, &views[seen->number]);
            reset_level(f, s, level_m2);
        }
        s->seen_s = f->time_s, s->rate_mps = seen->rate_mps;
    }
    memcpy(motion, f->mean, 4 * sizeof *motion);
    for (int k = 0; k < 16; k++) motion[4 + k] = f->cov[k / 4][k % 4];
    Py_RETURN_NONE;
}

/* shift(filter, key, shift_m, moved_now): this signal's arc goes on so much higher. Its phase in this epoch has
 * been `moved_now` too, or else the shift shows in its jump. */
KERNEL(shift) {
    Filter *f = take_filter(call);
    uint64_t key = take_int(call);
    double shift_m = take_float(call);
    bool moved_now = take_int(call);
    if (call->failed) return NULL;
    if (key < KEY_COUNT) f->signals[key].offset_m += shift_m;
    for (Row *row = f->rows; key < KEY_COUNT && row < f->rows + f->row_count; row++)
        if (row->signal == &f->signals[key]) row->offset_m += shift_m, row->level_m -= moved_now ? 0 : shift_m;
    Py_RETURN_NONE;
}

/* create(model, max_gap_s, filter): readies a zeroed buffer. With None for it, returns the size it needs. */
KERNEL(create) {
    Model *model = (Model *)take_floats(call, sizeof(Model) / 8);
    double max_gap_s = take_float(call);
    if (!call->failed && call->count == 3 && call->args[2] == Py_None) return PyLong_FromSize_t(sizeof(Filter));
    Filter *f = take_filter(call);
    if (call->failed) return NULL;
    f->model = *model, f->max_gap_s = max_gap_s;
    return PyLong_FromSize_t(sizeof(Filter));
}

MODULE(_filter, EXPORT(create), EXPORT(screen), EXPORT(floats), EXPORT(update), EXPORT(shift))
