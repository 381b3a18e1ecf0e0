/* How well each model has predicted a signal, one step ahead. Only a model with such a record may accuse a phase
 * that the receiver holds in lock: the filter's own variance says what the model believes, and this what it has shown.
 */
#ifndef PHASEMEND_GEOMETRY_PROOF_H
#define PHASEMEND_GEOMETRY_PROOF_H

#include "state.h"

/* The samples that a record is still worth. */
static double proof_samples(const Filter *filter, const Proof *proof) {
    if (!proof->samples) {
        return 0;
    }
    double memory_s = fmax(filter->tuning.proof_s, filter->tuning.proof_steps * proof->step_s);
    return proof->samples * exp((proof->updated_s - filter->time_s) / memory_s);
}

/* The mean square miss over `gap_s`, as a random walk has it. */
static double proof_m2(const Filter *filter, const Proof *proof, double gap_s) {
    if (!proof->samples) {
        return 0;
    }
    return (proof->error_m2 + square(filter->tuning.proof_floor_m)) * fmax(gap_s / proof->step_s, 1);
}

/* Minus the log of the chance that a model alone misses by so much, under Student's t. 0 without a record.
 * The model's record on all signals counts for `lent_samples` at most. */
static double surprise_nats(const Filter *filter, const Row *row, int source, double error_m, double lent_samples) {
    const Proof *own = &row->signal->proofs[source];
    const Proof *shared = &filter->proofs[source];
    double samples = proof_samples(filter, own);
    double lent = fmin(proof_samples(filter, shared) / filter->row_count, lent_samples);
    if (samples + lent < 1) {
        return 0;
    }
    /* A slip is a step. Where misses tend to last, what continues the last one is the model falling behind. */
    double lasting =
        filter->tuning.lasting_gain * own->lagged_m2 / (own->error_m2 + square(filter->tuning.proof_floor_m));
    if (error_m * own->last_m > 0) {
        error_m = fdim(fabs(error_m), clamp(lasting, 0, 1) * fabs(own->last_m));
    }
    double lent_m2 = lent * filter->tuning.lent_variance_ratio * proof_m2(filter, shared, row->gap_s);
    double sum_m2 = samples * proof_m2(filter, own, row->gap_s) + lent_m2;
    return (samples + lent) / 2 * log1p(square(error_m) / sum_m2);
}

static void add_sample(const Filter *filter, Proof *proof, double error_m, double stated_m2, double gap_s) {
    /* Errors last, so fast data proves no more in a second than a few samples do. */
    double weight = clamp(filter->step_s, filter->tuning.least_sample_share, 1);
    double samples = proof_samples(filter, proof) + weight;
    double most_m2 =
        square(filter->tuning.proof_miss_m) + filter->tuning.proof_miss_chi2 * (proof->error_m2 + stated_m2);
    double sample_m2 = fmin(square(error_m), most_m2);
    /* A miss counts for less where the model said beforehand that it was coarse. */
    double precision = 1 / (stated_m2 + square(filter->tuning.proof_fine_m));
    proof->precision += (precision - proof->precision) * weight / samples;
    double gain = weight / samples * precision / proof->precision;
    double miss_m = copysign(sqrt(sample_m2), error_m);
    proof->error_m2 += (sample_m2 - proof->error_m2) * gain;
    proof->lagged_m2 += (miss_m * proof->last_m - proof->lagged_m2) * gain;
    proof->step_s += (gap_s - proof->step_s) * weight / samples;
    proof->last_m = miss_m;
    proof->samples = samples;
    proof->updated_s = filter->time_s;
}

/* Records that `source` missed a row by `error_m`, having stated the variance `stated_m2`. */
static void prove(Filter *filter, const Row *row, int source, double error_m, double stated_m2) {
    if (row->gap_s > filter->tuning.proof_gap_steps * filter->step_s ||
        stated_m2 > square(filter->tuning.proof_coarse_m)) {
        return;
    }
    add_sample(filter, &row->signal->proofs[source], error_m, stated_m2, row->gap_s);
    add_sample(filter, &filter->proofs[source], error_m, stated_m2, row->gap_s);
}

/* The stronger of the two cases against a row: its siblings', and that of the model which predicts its satellite. */
static double accusation_nats(const Filter *filter, const Row *row, double lent_samples) {
    const Seen *seen = &filter->seen[row->seen];
    double error_m = row->level_m - seen->given_m;
    double by_model = seen->source != BY_NOTHING ? surprise_nats(filter, row, seen->source, error_m, lent_samples) : 0;
    if (isnan(row->apart_m)) {
        return by_model;
    }
    if (fabs(row->apart_m) < filter->tuning.unison_share * fabs(error_m)) {
        by_model -= filter->tuning.unison_nats;
    }
    return fmax(by_model, surprise_nats(filter, row, BY_SIBLINGS, row->apart_m, lent_samples));
}

#endif
