/* How well each model has predicted a signal, one step ahead. Only a model with such a record may accuse a phase
 * that the receiver holds in lock: the filter's own variance says what the model believes, and this what it has shown.
 */

#define PROOF_S 30.0        /* the record's memory, */
#define PROOF_STEPS 30.0    /* or this many steps if that is longer */
#define PROOF_FLOOR_M 0.002 /* no prediction is better than this */
#define PROOF_FINE_M 0.005  /* predictions that are stated to be finer weigh alike */
#define PROOF_COARSE_M 0.25 /* one that is stated to be coarser is no claim at all */
#define PROOF_MISS_M 0.05   /* one miss counts for no more, beyond three sigmas: it may have been a slip */
#define LENT_SAMPLES 3.0    /* what the model's record on all signals is worth on one, */
#define LENT_WIDENING 4.0   /* with this much more variance */
#define UNISON_SHARE 0.1    /* signals that part by less than this share of their jump moved as one, */
#define UNISON_NATS 3.0     /* which two loops that slip seldom do */

static double proof_samples(const Filter *f, const Proof *proof) {
    if (!proof->samples) return 0;
    return proof->samples * exp((proof->updated_s - f->time_s) / fmax(PROOF_S, PROOF_STEPS * proof->step_s));
}

/* The mean square miss over `gap_s`, as a random walk has it. */
static double proof_m2(const Proof *proof, double gap_s) {
    return proof->samples ? (proof->error_m2 + square(PROOF_FLOOR_M)) * fmax(gap_s / proof->step_s, 1) : 0;
}

/* Minus the log of the chance that a model alone misses by so much, under Student's t. 0 without a record. */
static double surprise(const Filter *f, const Row *row, int source, double error_m, double lent_samples) {
    const Proof *own = &row->signal->proofs[source], *shared = &f->proofs[source];
    double samples = proof_samples(f, own), lent = fmin(proof_samples(f, shared) / f->row_count, lent_samples);
    if (samples + lent < 1) return 0;
    /* A slip is a step. Where misses tend to last, what continues the last one is the model falling behind. */
    double lasting = clamp(2 * own->lagged_m2 / (own->error_m2 + square(PROOF_FLOOR_M)), 0, 1);
    if (error_m * own->last_m > 0) error_m = fdim(fabs(error_m), lasting * fabs(own->last_m));
    double sum_m2 = samples * proof_m2(own, row->gap_s) + lent * LENT_WIDENING * proof_m2(shared, row->gap_s);
    return (samples + lent) / 2 * log1p(square(error_m) / sum_m2);
}

static void add_sample(const Filter *f, Proof *proof, double error_m, double stated_m2, double gap_s) {
    /* Errors last, so fast data proves no more in a second than a few samples do. */
    double weight = clamp(f->step_s, 0.2, 1), samples = proof_samples(f, proof) + weight;
    double sample_m2 = fmin(square(error_m), square(PROOF_MISS_M) + 9 * (proof->error_m2 + stated_m2));
    /* A miss counts for less where the model said beforehand that it was coarse. */
    double precision = 1 / (stated_m2 + square(PROOF_FINE_M));
    proof->precision += (precision - proof->precision) * weight / samples;
    double gain = weight / samples * precision / proof->precision, miss_m = copysign(sqrt(sample_m2), error_m);
    proof->error_m2 += (sample_m2 - proof->error_m2) * gain;
    proof->lagged_m2 += (miss_m * proof->last_m - proof->lagged_m2) * gain;
    proof->step_s += (gap_s - proof->step_s) * weight / samples;
    proof->last_m = miss_m;
    proof->samples = samples;
    proof->updated_s = f->time_s;
}

static void prove(Filter *f, const Row *row, int source, double error_m, double stated_m2) {
    if (row->gap_s > 1.5 * f->step_s || stated_m2 > square(PROOF_COARSE_M)) return;
    add_sample(f, &row->signal->proofs[source], error_m, stated_m2, row->gap_s);
    add_sample(f, &f->proofs[source], error_m, stated_m2, row->gap_s);
}

/* How far a row lies from the mean of its satellite's other anchoring signals. */
static double apart_from_siblings_m(const Row *row, const Seen *seen) {
    return (row->level_m - seen->level_m) / (1 - row->weight);
}

/* The stronger of the two cases against a row: its siblings', and that of the model which predicts its satellite. */
static double accusation(const Filter *f, const Row *row, double lent_samples) {
    const Seen *seen = &f->seen[row->seen];
    double error_m = row->level_m - seen->given_m;
    double by_model = seen->source ? surprise(f, row, seen->source, error_m, lent_samples) : 0;
    if (isnan(row->apart_m)) return by_model;
    if (fabs(row->apart_m) < UNISON_SHARE * fabs(error_m)) by_model -= UNISON_NATS;
    return fmax(by_model, surprise(f, row, BY_SIBLINGS, row->apart_m, lent_samples));
}
