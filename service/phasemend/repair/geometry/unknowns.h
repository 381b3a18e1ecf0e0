/* The unknowns of Carcanague's equation 5: ECEF x, y and z, then the clock, in metres or metres a second.
 * Their covariances are row-major. */
#ifndef PHASEMEND_GEOMETRY_UNKNOWNS_H
#define PHASEMEND_GEOMETRY_UNKNOWNS_H

#include "kernel.h"
#include "orbits/view.h"
#include "repair/linear.h"

#define MAX_ROWS 512             /* signals in one epoch */
#define SIGNALS_PER_SATELLITE 32 /* a key is the satellite's number times this, plus the signal's */

enum {
    SPACE_AXES = 3,
    CLOCK_STATE = SPACE_AXES,
    MOTION_STATES,
    MOTION_CELLS = MOTION_STATES * MOTION_STATES
};

#define CELL(row, column) (MOTION_STATES * (row) + (column))
#define CLOCK_CELL CELL(CLOCK_STATE, CLOCK_STATE)

/* A satellite's row of H in equation 5. */
static inline void design_row(const View *view, double *design) {
    for (int k = 0; k < SPACE_AXES; k++) {
        design[k] = -view->toward[k];
    }
    design[CLOCK_STATE] = 1;
}

static inline double space_trace(const double *cov) {
    return cov[CELL(0, 0)] + cov[CELL(1, 1)] + cov[CELL(2, 2)];
}

#endif
