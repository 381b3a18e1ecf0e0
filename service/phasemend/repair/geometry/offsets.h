/* Each signal's offset from its satellite's level: the geometry-free side of the filter.
 *
 * An offset moves with the ionosphere (a rate per satellite), with the antenna's turning (wind-up, the same in
 * cycles on every signal) and by its own multipath. An absent signal is brought up to date when it returns.
 */

#define PEAK_DECAY_DBPS 0.05

static void wake_satellite(const Filter *f, Satellite *s) {
    *s = (Satellite){.generation = s->generation + 1, .seen_s = -INFINITY, .mean_dispersion = 1, .walk = s->walk, .log_walk = s->log_walk};
    s->iono_m2ps2 = square(f->model.iono_mps);
    s->doppler_m2ps2 = 0.1;
}

static void advance_ionosphere(const Filter *f, Satellite *s) {
    double step_m = s->iono_mps * f->step_s;
    s->iono_m += step_m;
    s->iono_common_m += s->mean_dispersion * step_m;
    s->iono_m2ps2 = fmin(s->iono_m2ps2 + f->model.iono_m2ps3 * f->step_s, square(f->model.iono_mps));
}

static void predict_row(Filter *f, Row *row, const Satellite *s, double cn0_dbhz) {
    const Model *m = &f->model;
    Signal *signal = row->signal;
    row->cn0_dbhz = cn0_dbhz > 0 ? cn0_dbhz : 40;
    row->dispersion = square(row->wavelength_m / L1_M);
    row->tied = signal->generation == s->generation && f->time_s - signal->updated_s <= f->max_gap_s;
    row->gap_s = row->tied ? f->time_s - signal->updated_s : 0;
    /* Multipath that moves the amplitude moves the phase too. */
    bool known = signal->cn0_dbhz > 0 && f->time_s - signal->cn0_s <= f->max_gap_s;
    row->fade_db = known ? row->cn0_dbhz - signal->cn0_dbhz : 0;
    double noise_m2 = square(m->white_m) * row->dispersion *
                      exp(M_LN10 * 2 * (45 - row->cn0_dbhz) / m->white_db_per_decade + f->log_white + signal->white.log_scale);
    row->shadow_db = known ? fmax(signal->peak_dbhz - row->cn0_dbhz, 0) : 0;
    row->white_m2 = noise_m2 + row->dispersion * square(m->fade_mpdb * row->fade_db * (row->fade_db > 0 ? m->rise_share : 1));
    row->multipath_m2 = noise_m2 * m->multipath_share * exp(f->log_multipath);
    /* While it was away, the multipath of the signals that carried the level went into the level. */
    double carried_s = fmax(s->seen_s - signal->updated_s, 0);
    row->growth_m2 = row->multipath_m2 * -expm1(-2 * row->gap_s / m->multipath_s) + s->gauge_m2 - signal->gauge_m2 +
                     (carried_s ? (row->multipath_m2 + 2 * s->multipath_m2) * -expm1(-carried_s / m->multipath_s) : 0) +
                     square(row->wavelength_m - L1_M) * (f->windup_cycles2 - signal->windup_cycles2);
    row->offset_m2 = signal->offset_m2 + row->growth_m2;
    row->offset_m = signal->offset_m - row->dispersion * (s->iono_m - signal->iono_m) + s->iono_common_m - signal->iono_common_m;
    row->excess_m2 = 0;
    row->outlier = false;
}

/* The error, in sigmas of the satellite's ionospheric rate, that has built up in a row's offset. */
static double iono_error_m(const Row *row, const Satellite *s) {
    return (row->dispersion - s->mean_dispersion) * row->gap_s * sqrt(s->iono_m2ps2);
}

static double row_m2(const Row *row, const Satellite *s) {
    return row->offset_m2 + row->white_m2 + row->excess_m2 + square(iono_error_m(row, s));
}

static bool anchors(const Row *row, int64_t role) { return role == LOCKED && row->tied && !row->outlier; }

static void place_rows(Filter *f, const double *phase_m) {
    for (int r = 0; r < f->row_count; r++) {
        Row *row = &f->rows[r];
        if (row->signal)
            row->level_m = phase_m[r] - row->offset_m - (row->wavelength_m - L1_M) * (f->windup_cycles + f->windup_step);
    }
}

/* The weighted mean of a satellite's anchoring signals. */
static void combine(Filter *f, Seen *seen, const int64_t *role) {
    double total = 0, origin_m = 0, sum_m = 0;
    seen->locked = 0, seen->growth_m2 = 0;
    for (int r = seen->first; r < seen->end; r++) {
        Row *row = &f->rows[r];
        row->weight = anchors(row, role[r]) ? 1 / row_m2(row, seen->satellite) : 0;
        if (!row->weight) continue;
        if (!seen->locked++) origin_m = row->level_m;
        total += row->weight, sum_m += row->weight * (row->level_m - origin_m);
    }
    if (!seen->locked) return;
    for (int r = seen->first; r < seen->end; r++) {
        Row *row = &f->rows[r];
        if (row->weight) row->weight /= total, seen->growth_m2 += square(row->weight) * row->growth_m2;
    }
    seen->level_m = origin_m + sum_m / total;
    seen->white_m2 = 1 / total - seen->growth_m2;
}

/* Estimates this epoch's wind-up from how the bands of each satellite moved apart, then places the rows. */
static void find_windup(Filter *f, const double *phase_m, const int64_t *role) {
    double turn[MAX_SEEN], precision[MAX_SEEN];
    int count = 0;
    f->windup_step = 0;
    place_rows(f, phase_m);
    for (Seen *seen = f->seen; seen < f->seen + f->seen_count; seen++) {
        combine(f, seen, role);
        if (seen->locked < 2) continue;
        double mean_m = 0, normal = 0, moment = 0;
        for (int r = seen->first; r < seen->end; r++)
            if (f->rows[r].weight) mean_m += f->rows[r].weight * f->rows[r].wavelength_m;
        for (Row *row = f->rows + seen->first; row < f->rows + seen->end; row++) {
            if (!row->weight) continue;
            normal += row->weight * square(row->wavelength_m - mean_m);
            moment += row->weight * (row->wavelength_m - mean_m) * (row->level_m - seen->level_m);
        }
        if (normal > 1e-6) turn[count] = moment / normal, precision[count++] = normal / (seen->white_m2 + seen->growth_m2);
    }
    f->windup_step2 = f->windup_prior2;
    if (count < 3) return;
    double sorted[MAX_SEEN];
    memcpy(sorted, turn, count * sizeof *turn);
    f->windup_step = median(sorted, count);
    for (int round = 0; round < 2; round++) {
        double total = 1 / f->windup_prior2, sum = 0;
        for (int i = 0; i < count; i++) {
            double weight = precision[i] / (1 + precision[i] * square(turn[i] - f->windup_step) / 9);
            total += weight, sum += weight * turn[i];
        }
        f->windup_step = sum / total, f->windup_step2 = 1 / total;
    }
    place_rows(f, phase_m);
}

static void accept_windup(Filter *f) {
    f->windup_cycles += f->windup_step;
    bool observed = f->windup_step2 < f->windup_prior2;
    /* An estimate's error is mostly taken back by the next one, so only part of it builds up. */
    f->windup_cycles2 += observed ? f->windup_step2 / 4 : f->windup_step2;
    if (observed) {
        double sample = (square(f->windup_step) + f->windup_step2) / f->step_s;
        f->windup_cycles2ps += (sample - f->windup_cycles2ps) * learning_rate(f);
    }
}

/* Sets aside the signals that disagree with their satellite's others. Without a majority, that is all of them. */
static void screen_siblings(Filter *f, Seen *seen, const int64_t *role) {
    for (combine(f, seen, role); seen->locked > 1; combine(f, seen, role)) {
        Row *worst = NULL;
        double most = square(f->model.outlier_sigmas);
        for (Row *row = f->rows + seen->first; row < f->rows + seen->end; row++) {
            double test = row->weight ? square(row->level_m - seen->level_m) / (row_m2(row, seen->satellite) * (1 - row->weight)) : 0;
            if (test > most) most = test, worst = row;
        }
        if (!worst) return;
        /* Engines reset a satellite whose bands move 5 cm apart. */
        seen->torn |= most > 25 && fabs(worst->level_m - seen->level_m) / (1 - worst->weight) > 0.04;
        worst->outlier = true;
        if (seen->locked == 2)
            for (Row *row = f->rows + seen->first; row < f->rows + seen->end; row++) row->outlier |= row->weight > 0;
    }
}

static void stamp(const Filter *f, const Row *row, const Satellite *s) {
    Signal *signal = row->signal;
    signal->updated_s = f->time_s, signal->generation = s->generation;
    signal->iono_m = s->iono_m, signal->iono_common_m = s->iono_common_m;
    signal->gauge_m2 = s->gauge_m2, signal->windup_cycles2 = f->windup_cycles2;
    bool known = signal->cn0_dbhz > 0 && f->time_s - signal->cn0_s <= f->max_gap_s;
    signal->cn0_dbhz = known ? signal->cn0_dbhz + row->fade_db * (1 - exp(-f->step_s / 4)) : row->cn0_dbhz;
    signal->peak_dbhz = fmax(signal->cn0_dbhz, known ? signal->peak_dbhz - PEAK_DECAY_DBPS * (f->time_s - signal->cn0_s) : 0);
    signal->cn0_s = f->time_s, signal->shadow_db = row->shadow_db;
}

/* Moves the anchoring signals' offsets, and the ionospheric rate by the part of that which is dispersive. */
static void update_offsets(Filter *f, Seen *seen) {
    Satellite *s = seen->satellite;
    double mean = 0, normal = 0, moment_m = 0, spread_m2 = 0;
    for (Row *row = f->rows + seen->first; row < f->rows + seen->end; row++)
        if (row->weight) mean += row->weight * row->dispersion;
    s->multipath_m2 = 0;
    for (Row *row = f->rows + seen->first; row < f->rows + seen->end; row++) {
        if (!row->weight) continue;
        double total_m2 = row_m2(row, s), noise_m2 = row->white_m2 + row->excess_m2, gain = 1 - noise_m2 / total_m2;
        double move_m = gain * (row->level_m - seen->level_m), lever = row->weight * (row->dispersion - mean);
        s->multipath_m2 += square(row->weight) * row->multipath_m2;
        row->signal->offset_m = row->offset_m + move_m;
        row->signal->offset_m2 = gain * noise_m2 * (1 - row->weight);
        normal += lever * (row->dispersion - mean) * row->gap_s;
        moment_m -= lever * move_m, spread_m2 += square(lever * gain) * total_m2;
        stamp(f, row, s);
    }
    if (normal > 1e-3 * f->step_s) {
        double gain = s->iono_m2ps2 / (s->iono_m2ps2 + spread_m2 / square(normal));
        s->iono_mps += gain * moment_m / normal, s->iono_m2ps2 *= 1 - gain;
    }
    s->mean_dispersion = mean;
}

/* Ties a signal's new arc to the level that the satellite has now. */
static void tie(const Filter *f, Row *row, const Satellite *s, double offset_m2) {
    row->signal->offset_m = row->offset_m + row->level_m - s->level_m;
    row->signal->offset_m2 = offset_m2;
    stamp(f, row, s);
}
