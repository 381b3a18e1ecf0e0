/* Broadcast orbits and the modelled range to them. Times are seconds of the GPS week. */
#include "kernel.h"
#include "view.h"

#define WEEK_S 604800.0
#define EARTH_RADPS 7.2921151467e-5
#define TROPOSPHERE_DOUBT 0.1 /* the share of the delay that weather may add or take */

/* Keplerian orbits */
#define ANOMALY_TOLERANCE_RAD 1e-13
#define MAX_ANOMALY_ROUNDS 20
#define GEO_TILT_RAD (-5 * M_PI / 180)
#define DIFFERENCE_S (1.0 / 1024) /* rates are differences over this time */

/* GLONASS orbits, in PZ-90 */
#define PZ90_MU_M3PS2 3.9860044e14
#define PZ90_J2 1.0826257e-3
#define PZ90_RADIUS_M 6378136.0
#define PZ90_SPIN_RADPS 7.292115e-5
#define INTEGRATION_STEP_S 90
#define LONGEST_INTEGRATION_S 7200
#define STAGES 4      /* of Runge-Kutta */
#define MOTION_SIZE 6 /* ECEF position in m, then velocity in m/s */

/* Niell's mapping was fitted down to 3°. Below about 1.5° the delay grows by 28% a degree instead. */
#define LOWEST_MAPPED_SINE 0.026
#define LOW_GROWTH_PER_SINE 16
#define LOWEST_SINE (-0.03)
#define DRY_SCALE_HEIGHT_M 8400
#define WET_SCALE_HEIGHT_M 2700
#define MAX_CLIMB_M 1000
#define KILOMETRE_M 1000

/* First guesses at a signal's travel time */
#define HIGH_ORBIT_SQRTM 6000 /* a larger root of the semi-major axis means a geosynchronous orbit */
#define HIGH_TRAVEL_S 0.128
#define MEDIUM_TRAVEL_S 0.078
#define LIGHT_TIME_ROUNDS 3

enum {
    NONE,
    KEPLER,
    BEIDOU_GEO,
    GLONASS
};

/* One row of the table that elements.py fills. Its `kind` says which half of the union holds. */
typedef struct {
    double doubt_mps;
    double kind;
    double toe_s;
    double toc_s;
    double clock_s;
    double clock_sps;
    double clock_sps2;
    union {
        struct {
            double mu_m3ps2;
            double earth_radps;
            double system_toe_s; /* on the system's own time scale */
            double sqrt_a_sqrtm;
            double eccentricity;
            double m0_rad;
            double delta_n_radps;
            double omega0_rad;
            double omega_dot_radps;
            double omega_rad;
            double i0_rad;
            double idot_radps;
            double cuc_rad;
            double cus_rad;
            double crc_m;
            double crs_m;
            double cic_rad;
            double cis_rad;
        };
        struct {
            double motion[MOTION_SIZE];
            double lunisolar_mps2[3];
        };
    };
} Elements;

typedef struct {
    double position_m[3];
    double velocity_mps[3];
    double clock_s;
    double clock_sps;
} State;

/* What troposphere.py works out for one place. */
typedef struct {
    double origin_m[3]; /* ECEF */
    double up[3];
    double height_m;
    double dry_m; /* zenith delays */
    double wet_m;
    double dry[3]; /* Niell's a, b and c */
    double wet[3];
} Troposphere;

static double dot(const double *a, const double *b) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/* The time from one second of the week to another, the short way round. */
static double since(double time_s, double origin_s) {
    return remainder(time_s - origin_s, WEEK_S);
}

/* IS-GPS-200 table 20-IV, and the BeiDou B1I ICD's variant for GEO, at `tk` seconds from toe.
 * Fills `out` with the ECEF position in metres, and returns the relativistic clock term in seconds. */
static double kepler(const Elements *k, double tk, double *out) {
    double a = k->sqrt_a_sqrtm * k->sqrt_a_sqrtm;
    double mean = k->m0_rad + (sqrt(k->mu_m3ps2 / (a * a * a)) + k->delta_n_radps) * tk;
    double eccentric = mean;
    double sin_e = 0;
    double cos_e = 1;
    for (int round = 0; round < MAX_ANOMALY_ROUNDS; round++) {
        sin_e = sin(eccentric);
        cos_e = cos(eccentric);
        double step = (mean - eccentric + k->eccentricity * sin_e) / (1 - k->eccentricity * cos_e);
        eccentric += step;
        if (!(fabs(step) > ANOMALY_TOLERANCE_RAD)) {
            break;
        }
    }
    double u = atan2(sqrt(1 - k->eccentricity * k->eccentricity) * sin_e, cos_e - k->eccentricity) + k->omega_rad;
    double s2 = sin(2 * u);
    double c2 = cos(2 * u);
    double r = a * (1 - k->eccentricity * cos_e) + k->crs_m * s2 + k->crc_m * c2;
    double i = k->i0_rad + k->idot_radps * tk + k->cis_rad * s2 + k->cic_rad * c2;
    u += k->cus_rad * s2 + k->cuc_rad * c2;
    bool geo = k->kind == BEIDOU_GEO;
    double node = k->omega0_rad + k->omega_dot_radps * tk - k->earth_radps * (k->system_toe_s + (geo ? 0 : tk));
    double x = r * cos(u);
    double y = r * sin(u);
    out[0] = x * cos(node) - y * cos(i) * sin(node);
    out[1] = x * sin(node) + y * cos(i) * cos(node);
    out[2] = y * sin(i);
    if (geo) {
        double turn = k->earth_radps * tk;
        double tilted = out[1] * cos(GEO_TILT_RAD) + out[2] * sin(GEO_TILT_RAD);
        out[2] = out[2] * cos(GEO_TILT_RAD) - out[1] * sin(GEO_TILT_RAD);
        out[1] = tilted * cos(turn) - out[0] * sin(turn);
        out[0] = out[0] * cos(turn) + tilted * sin(turn);
    }
    return -2 * sqrt(k->mu_m3ps2) * k->sqrt_a_sqrtm * k->eccentricity * sin_e / (LIGHT_MPS * LIGHT_MPS);
}

/* GLONASS ICD 5.1, A.3.1.2: motion in the rotating PZ-90 frame, with J2. `slope` is the rate of the motion `s`. */
static void glonass_slope(const double *s, const double *lunisolar, double *slope) {
    const double spin = PZ90_SPIN_RADPS;
    double r2 = dot(s, s);
    double central = -PZ90_MU_M3PS2 / (r2 * sqrt(r2));
    double oblate = 1.5 * PZ90_J2 * PZ90_RADIUS_M * PZ90_RADIUS_M / r2;
    double pull = central * (1 + oblate * (1 - 5 * s[2] * s[2] / r2));
    memcpy(slope, s + 3, 3 * sizeof *s);
    slope[3] = (pull + spin * spin) * s[0] + 2 * spin * s[4] + lunisolar[0];
    slope[4] = (pull + spin * spin) * s[1] - 2 * spin * s[3] + lunisolar[1];
    slope[5] = (pull + 2 * central * oblate) * s[2] + lunisolar[2];
}

/* Fills `s` with the motion at `tk` seconds from toe, by fourth-order Runge-Kutta. */
static void glonass(const Elements *g, double tk, double *s) {
    memcpy(s, g->motion, sizeof g->motion);
    for (double left = fmin(fabs(tk), LONGEST_INTEGRATION_S); left > 0; left -= INTEGRATION_STEP_S) {
        double h = copysign(fmin(left, INTEGRATION_STEP_S), tk);
        double k[STAGES][MOTION_SIZE];
        double trial[MOTION_SIZE];
        glonass_slope(s, g->lunisolar_mps2, k[0]);
        for (int stage = 1; stage < STAGES; stage++) {
            for (int j = 0; j < MOTION_SIZE; j++) {
                trial[j] = s[j] + k[stage - 1][j] * (stage < STAGES - 1 ? h / 2 : h);
            }
            glonass_slope(trial, g->lunisolar_mps2, k[stage]);
        }
        for (int j = 0; j < MOTION_SIZE; j++) {
            s[j] += (k[0][j] + 2 * k[1][j] + 2 * k[2][j] + k[3][j]) * h / 6;
        }
    }
}

/* The satellite at a time of the GPS week, in the ECEF frame of that moment. */
static State state_at(const Elements *k, double time_s) {
    double tk = since(time_s, k->toe_s);
    double tc = since(time_s, k->toc_s);
    double s[MOTION_SIZE];
    State state = {
        .clock_s = k->clock_s + (k->clock_sps + k->clock_sps2 * tc) * tc,
        .clock_sps = k->clock_sps + 2 * k->clock_sps2 * tc,
    };
    if (k->kind == GLONASS) { /* its broadcast clock includes relativity */
        glonass(k, tk, s);
    } else {
        double relativity_s = kepler(k, tk, s);
        state.clock_s += relativity_s;
        state.clock_sps += (kepler(k, tk + DIFFERENCE_S, s + 3) - relativity_s) / DIFFERENCE_S;
        for (int j = 0; j < 3; j++) {
            s[3 + j] = (s[3 + j] - s[j]) / DIFFERENCE_S;
        }
    }
    memcpy(state.position_m, s, 3 * sizeof *s);
    memcpy(state.velocity_mps, s + 3, 3 * sizeof *s);
    return state;
}

/* Marini's continued fraction with the three coefficients `c`, at the sine of an elevation. */
static double marini(double sine, const double *c) {
    return (1 + c[0] / (1 + c[1] / (1 + c[2]))) / (sine + c[0] / (sine + c[1] / (sine + c[2])));
}

/* Niell's mapping functions, with the zenith delays following the height since they were computed.
 * `sine` is that of the elevation, and `climb_m` the height gained. */
static double slant_m(const Troposphere *t, double sine, double climb_m) {
    static const double height_terms[3] = {2.53e-5, 5.49e-3, 1.14e-3};
    if (sine < LOWEST_MAPPED_SINE) {
        return slant_m(t, LOWEST_MAPPED_SINE, climb_m) *
               exp(LOW_GROWTH_PER_SINE * (LOWEST_MAPPED_SINE - fmax(sine, LOWEST_SINE)));
    }
    double dry = marini(sine, t->dry) + (1 / sine - marini(sine, height_terms)) * t->height_m / KILOMETRE_M;
    return t->dry_m * dry * (1 - climb_m / DRY_SCALE_HEIGHT_M) +
           t->wet_m * marini(sine, t->wet) * (1 - climb_m / WET_SCALE_HEIGHT_M);
}

/* state(elements, time_s, out): ECEF position, velocity, clock offset and clock rate. */
KERNEL(state) {
    Elements *elements = (Elements *)take_floats(call, WIDTH_OF(Elements));
    double time_s = take_float(call);
    State *out = (State *)take_floats(call, WIDTH_OF(State));
    if (call->failed) {
        return NULL;
    }
    *out = state_at(elements, time_s);
    Py_RETURN_NONE;
}

/* Fills one `view` from the ECEF position `antenna`, in metres, which is `climb_m` above the origin of `air`. */
static void look_at(const Elements *k, double time_s, const double *antenna, const Troposphere *air, double climb_m,
                    View *view) {
    double guess_s = k->kind != GLONASS && k->sqrt_a_sqrtm > HIGH_ORBIT_SQRTM ? HIGH_TRAVEL_S : MEDIUM_TRAVEL_S;
    double travel_s = guess_s;
    State s = state_at(k, time_s - guess_s);
    double at[3];
    double line[3];
    double distance_m = 0;
    /* Light time, with the Earth turning under the signal. */
    for (int round = 0; round < LIGHT_TIME_ROUNDS; round++) {
        for (int j = 0; j < 3; j++) {
            at[j] = s.position_m[j] + s.velocity_mps[j] * (guess_s - travel_s);
        }
        double turn = EARTH_RADPS * travel_s;
        double cosine = 1 - turn * turn / 2;
        line[0] = at[0] * cosine + at[1] * turn - antenna[0];
        line[1] = at[1] * cosine - at[0] * turn - antenna[1];
        line[2] = at[2] - antenna[2];
        distance_m = sqrt(dot(line, line));
        travel_s = distance_m / LIGHT_MPS;
    }
    for (int j = 0; j < 3; j++) {
        view->toward[j] = line[j] / distance_m;
    }
    const double *e = view->toward;
    const double *v = s.velocity_mps;
    double receding_mps = dot(e, v) + EARTH_RADPS * travel_s * (e[0] * v[1] - e[1] * v[0]);
    double inertial_mps = receding_mps + EARTH_RADPS * (e[1] * at[0] - e[0] * at[1]);
    view->sine_elevation = dot(e, air->up);
    double delay_m = slant_m(air, view->sine_elevation, climb_m);
    double sine_rate = (dot(v, air->up) - receding_mps * view->sine_elevation) / distance_m;
    view->range_m = distance_m + delay_m - LIGHT_MPS * s.clock_s;
    double delay_mps = slant_m(air, view->sine_elevation + sine_rate, climb_m) - delay_m;
    view->rate_mps = receding_mps * (1 - inertial_mps / LIGHT_MPS) - LIGHT_MPS * s.clock_sps + delay_mps;
    view->doubt_mps = k->doubt_mps + TROPOSPHERE_DOUBT * fabs(delay_mps);
}

/* look(table, satellites, time_s, position_m, troposphere, views): fills the view of each listed
 * satellite that has elements, for a signal received at time_s by an antenna at rest. The others get NaN. */
KERNEL(look) {
    Elements *table = (Elements *)take_floats(call, SATELLITE_COUNT * WIDTH_OF(Elements));
    int64_t *satellites = take_ints(call, ANY_LENGTH);
    Py_ssize_t count = call->length;
    double time_s = take_float(call);
    double *antenna = take_floats(call, 3);
    Troposphere *air = (Troposphere *)take_floats(call, WIDTH_OF(Troposphere));
    View *views = (View *)take_floats(call, VIEWS_LENGTH);
    if (call->failed) {
        return NULL;
    }
    for (View *view = views; view < views + SATELLITE_COUNT; view++) {
        view->range_m = NAN;
        view->rate_mps = NAN;
        view->sine_elevation = NAN;
    }
    double climb_m = fmin(fmax(dot(air->up, antenna) - dot(air->up, air->origin_m), -MAX_CLIMB_M), MAX_CLIMB_M);
    for (int64_t row = 0; row < count; row++) {
        uint64_t satellite = satellites[row];
        if (satellite >= SATELLITE_COUNT || table[satellite].kind == NONE) {
            continue;
        }
        look_at(&table[satellite], time_s, antenna, air, climb_m, &views[satellite]);
    }
    Py_RETURN_NONE;
}

static const ExportedInt LAYOUT[] = {
    EXPORT_INT(KEPLER),
    EXPORT_INT(BEIDOU_GEO),
    EXPORT_INT(GLONASS),
    EXPORT_FIELD(DOUBT_MPS, Elements, doubt_mps),
    EXPORT_FIELD(KIND, Elements, kind),
    EXPORT_FIELD(TOE_S, Elements, toe_s),
    EXPORT_FIELD(TOC_S, Elements, toc_s),
    EXPORT_FIELD(CLOCK_S, Elements, clock_s),
    EXPORT_FIELD(CLOCK_SPS, Elements, clock_sps),
    EXPORT_FIELD(CLOCK_SPS2, Elements, clock_sps2),
    EXPORT_FIELD(MU_M3PS2, Elements, mu_m3ps2),
    EXPORT_FIELD(EARTH_RADPS, Elements, earth_radps),
    EXPORT_FIELD(SYSTEM_TOE_S, Elements, system_toe_s),
    EXPORT_FIELD(SQRT_A_SQRTM, Elements, sqrt_a_sqrtm),
    EXPORT_FIELD(ECCENTRICITY, Elements, eccentricity),
    EXPORT_FIELD(M0_RAD, Elements, m0_rad),
    EXPORT_FIELD(DELTA_N_RADPS, Elements, delta_n_radps),
    EXPORT_FIELD(OMEGA0_RAD, Elements, omega0_rad),
    EXPORT_FIELD(OMEGA_DOT_RADPS, Elements, omega_dot_radps),
    EXPORT_FIELD(OMEGA_RAD, Elements, omega_rad),
    EXPORT_FIELD(I0_RAD, Elements, i0_rad),
    EXPORT_FIELD(IDOT_RADPS, Elements, idot_radps),
    EXPORT_FIELD(CUC_RAD, Elements, cuc_rad),
    EXPORT_FIELD(CUS_RAD, Elements, cus_rad),
    EXPORT_FIELD(CRC_M, Elements, crc_m),
    EXPORT_FIELD(CRS_M, Elements, crs_m),
    EXPORT_FIELD(CIC_RAD, Elements, cic_rad),
    EXPORT_FIELD(CIS_RAD, Elements, cis_rad),
    EXPORT_FIELD(MOTION, Elements, motion),
    EXPORT_FIELD(LUNISOLAR_MPS2, Elements, lunisolar_mps2),
    EXPORT_WIDTH(ELEMENT_COLUMNS, Elements),
    EXPORT_FIELD(STATE_POSITION_M, State, position_m),
    EXPORT_FIELD(STATE_VELOCITY_MPS, State, velocity_mps),
    EXPORT_FIELD(STATE_CLOCK_S, State, clock_s),
    EXPORT_FIELD(STATE_CLOCK_SPS, State, clock_sps),
    EXPORT_WIDTH(STATE_COLUMNS, State),
    EXPORT_FIELD(AIR_ORIGIN_M, Troposphere, origin_m),
    EXPORT_FIELD(AIR_UP, Troposphere, up),
    EXPORT_FIELD(AIR_HEIGHT_M, Troposphere, height_m),
    EXPORT_FIELD(AIR_DRY_M, Troposphere, dry_m),
    EXPORT_FIELD(AIR_WET_M, Troposphere, wet_m),
    EXPORT_FIELD(AIR_DRY, Troposphere, dry),
    EXPORT_FIELD(AIR_WET, Troposphere, wet),
    EXPORT_WIDTH(AIR_COLUMNS, Troposphere),
    EXPORT_FIELD(VIEW_RANGE_M, View, range_m),
    EXPORT_FIELD(VIEW_RATE_MPS, View, rate_mps),
    EXPORT_FIELD(VIEW_TOWARD, View, toward),
    EXPORT_FIELD(VIEW_SINE_ELEVATION, View, sine_elevation),
    EXPORT_FIELD(VIEW_DOUBT_MPS, View, doubt_mps),
    EXPORT_WIDTH(VIEW_COLUMNS, View),
    END_OF_INTS,
};

MODULE_WITH_INTS(_orbit, LAYOUT, EXPORT(state), EXPORT(look))
