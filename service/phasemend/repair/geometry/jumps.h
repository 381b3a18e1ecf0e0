/* The float slips and their covariance: CS·λ in Carcanague's equations 4b and 5, in metres. */
#ifndef PHASEMEND_GEOMETRY_JUMPS_H
#define PHASEMEND_GEOMETRY_JUMPS_H

#include "levels.h"
#include "offsets.h"
#include "proof.h"

/* What the policy learns of a jump besides its size. filter.Facts describes each, and `describe_jump` fills them. */
#define FACTS(X) X(source) X(fade_db) X(shadow_db) X(last_sigmas) X(gap_s) X(surprise_nats)
typedef struct {
    FACTS(AS_FIELD)
} Facts;

/* Sets every satellite's `given_m` and `given_m2` from the rows that anchor now. */
static void condition_all(Filter *filter, const int64_t *role) {
    combine_all(filter, role);
    condition_levels(filter);
    for (Seen *seen = filter->seen; seen < filter->seen + filter->seen_count; seen++) {
        if (seen->source == BY_GEOMETRY) {
            continue;
        }
        double noise_m2 = seen->white_m2 + seen->growth_m2;
        double gain = 0;
        if (seen->locked) {
            gain = seen->source == BY_NOTHING ? 1 : seen->predicted_m2 / (seen->predicted_m2 + noise_m2);
        }
        seen->given_m = seen->predicted_m + (gain ? gain * (seen->level_m - seen->predicted_m) : 0);
        seen->given_m2 = gain ? gain * noise_m2 : seen->predicted_m2;
    }
}

static Facts describe_jump(const Filter *filter, const Row *row) {
    return (Facts){
        .source = filter->seen[row->seen].source,
        .fade_db = row->fade_db,
        .shadow_db = row->signal->shadow_db,
        .last_sigmas = row->signal->last_sigmas,
        .gap_s = row->gap_s,
        .surprise_nats = accusation_nats(filter, row, 0),
    };
}

/* The covariance of two rows' jumps, without the noise that is a row's own. */
static double shared_m2(const Filter *filter, const Row *row, const Row *other_row) {
    const Seen *seen = &filter->seen[row->seen];
    const Seen *other = &filter->seen[other_row->seen];
    double sum_m2 = filter->windup_step2 * (row->wavelength_m - L1_M) * (other_row->wavelength_m - L1_M);
    if (other == seen) {
        sum_m2 += seen->given_m2 + iono_error_m(row, seen->satellite) * iono_error_m(other_row, seen->satellite);
    } else if (seen->source == BY_GEOMETRY && other->source == BY_GEOMETRY) {
        sum_m2 += filter->given[seen->satellite->slot - 1][other->satellite->slot - 1];
    }
    return sum_m2;
}

/* Fills `jump_m`, `cov_m2` and `facts` for the `count` rows numbered in `rows`. A jump is NaN if nothing ties its row
 * to the past. */
static void find_jumps(const Filter *filter, const int64_t *rows, int64_t count, double *jump_m, double *cov_m2,
                       Facts *facts) {
    memset(cov_m2, 0, count * count * sizeof *cov_m2);
    memset(facts, 0, count * sizeof *facts);
    for (int i = 0; i < count; i++) {
        jump_m[i] = NAN;
        cov_m2[i * count + i] = UNKNOWN_M2;
        if (rows[i] < 0 || rows[i] >= filter->row_count || !filter->rows[rows[i]].tied) {
            continue;
        }
        const Row *row = &filter->rows[rows[i]];
        const Seen *seen = &filter->seen[row->seen];
        facts[i] = describe_jump(filter, row);
        if (!level_known(seen)) {
            continue;
        }
        jump_m[i] = row->level_m - seen->given_m;
        for (int j = 0; j <= i; j++) {
            if (isnan(jump_m[j])) {
                continue;
            }
            double own_m2 = i == j ? row->offset_m2 + row->white_m2 : 0;
            cov_m2[i * count + j] = shared_m2(filter, row, &filter->rows[rows[j]]) + own_m2;
            cov_m2[j * count + i] = cov_m2[i * count + j];
        }
    }
}

#endif
