/* A satellite as the antenna sees it: one row of Sky.views. */
#ifndef PHASEMEND_VIEW_H
#define PHASEMEND_VIEW_H

#define SATELLITE_COUNT 448

typedef struct {
    double range_m;  /* distance plus troposphere, less the satellite's clock; NaN without an orbit */
    double rate_mps; /* for an antenna at rest */
    double toward[3];
    double sine_elevation;
    double doubt_mps; /* how wrong the rate may be, beyond what holds for any satellite */
} View;

#define VIEWS_LENGTH (SATELLITE_COUNT * sizeof(View) / sizeof(double))

#endif
