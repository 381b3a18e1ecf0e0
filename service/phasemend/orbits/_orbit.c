/* Broadcast orbits and the modelled range to them. Times are seconds of the GPS week. */
#include "kernel.h"
#include "view.h"

#define WEEK_S 604800.0
#define EARTH_RADPS 7.2921151467e-5
#define TROPOSPHERE_DOUBT 0.1 /* the share of the delay that weather may add or take */

/* One row of the table that elements.py fills. */
enum { NONE, KEPLER, BEIDOU_GEO, GLONASS };
typedef struct {
    double doubt_mps, kind, toe_s, toc_s, clock_s, clock_sps, clock_sps2;
    union {
        struct {
            double mu_m3ps2, earth_radps, system_toe_s, sqrt_a, e, m0, delta_n, omega0, omega_dot, omega, i0, idot;
            double cuc, cus, crc, crs, cic, cis;
        };
        struct {
            double motion[6], lunisolar_mps2[3];
        };
    };
} Elements;

typedef struct {
    double position_m[3], velocity_mps[3], clock_s, clock_sps;
} State;

/* As troposphere.py lays it out. */
typedef struct {
    double origin_m[3], up[3], height_m, dry_m, wet_m, dry[3], wet[3];
} Troposphere;

static double dot(const double *a, const double *b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }
static double since(double time_s, double origin_s) { return remainder(time_s - origin_s, WEEK_S); }

/* IS-GPS-200 table 20-IV, and the BeiDou B1I ICD's variant for GEO. Returns the relativistic clock term. */
static double kepler(const Elements *k, double tk, double *out) {
    double a = k->sqrt_a * k->sqrt_a, mean = k->m0 + (sqrt(k->mu_m3ps2 / (a * a * a)) + k->delta_n) * tk;
    double eccentric = mean, sin_e, cos_e, step;
    int rounds = 0;
    do {
        sin_e = sin(eccentric), cos_e = cos(eccentric);
        step = (mean - eccentric + k->e * sin_e) / (1 - k->e * cos_e);
        eccentric += step;
    } while (fabs(step) > 1e-13 && ++rounds < 20);
    double u = atan2(sqrt(1 - k->e * k->e) * sin_e, cos_e - k->e) + k->omega, s2 = sin(2 * u), c2 = cos(2 * u);
    double r = a * (1 - k->e * cos_e) + k->crs * s2 + k->crc * c2;
    double i = k->i0 + k->idot * tk + k->cis * s2 + k->cic * c2;
    u += k->cus * s2 + k->cuc * c2;
    bool geo = k->kind == BEIDOU_GEO;
    double node = k->omega0 + k->omega_dot * tk - k->earth_radps * (k->system_toe_s + (geo ? 0 : tk));
    double x = r * cos(u), y = r * sin(u);
    out[0] = x * cos(node) - y * cos(i) * sin(node);
    out[1] = x * sin(node) + y * cos(i) * cos(node);
    out[2] = y * sin(i);
    if (geo) {
        double tilt = -5 * M_PI / 180, turn = k->earth_radps * tk;
        double tilted = out[1] * cos(tilt) + out[2] * sin(tilt);
        out[2] = out[2] * cos(tilt) - out[1] * sin(tilt);
        out[1] = tilted * cos(turn) - out[0] * sin(turn);
        out[0] = out[0] * cos(turn) + tilted * sin(turn);
    }
    return -2 * sqrt(k->mu_m3ps2) * k->sqrt_a * k->e * sin_e / (LIGHT_MPS * LIGHT_MPS);
}

/* GLONASS ICD 5.1, A.3.1.2: motion in the rotating PZ-90 frame, with J2. */
static void glonass_slope(const double *s, const double *lunisolar, double *slope) {
    const double mu = 3.9860044e14, j2 = 1.0826257e-3, radius = 6378136.0, spin = 7.292115e-5;
    double r2 = dot(s, s), central = -mu / (r2 * sqrt(r2)), oblate = 1.5 * j2 * radius * radius / r2;
    double pull = central * (1 + oblate * (1 - 5 * s[2] * s[2] / r2));
    memcpy(slope, s + 3, 3 * sizeof *s);
    slope[3] = (pull + spin * spin) * s[0] + 2 * spin * s[4] + lunisolar[0];
    slope[4] = (pull + spin * spin) * s[1] - 2 * spin * s[3] + lunisolar[1];
    slope[5] = (pull + 2 * central * oblate) * s[2] + lunisolar[2];
}

static void glonass(const Elements *g, double tk, double *s) {
    memcpy(s, g->motion, sizeof g->motion);
    for (double left = fmin(fabs(tk), 7200); left > 0; left -= 90) { /* Runge-Kutta, fourth order */
        double h = copysign(fmin(left, 90), tk), k[4][6], trial[6];
        glonass_slope(s, g->lunisolar_mps2, k[0]);
        for (int stage = 1; stage < 4; stage++) {
            for (int j = 0; j < 6; j++) trial[j] = s[j] + k[stage - 1][j] * (stage < 3 ? h / 2 : h);
            glonass_slope(trial, g->lunisolar_mps2, k[stage]);
        }
        for (int j = 0; j < 6; j++) s[j] += (k[0][j] + 2 * k[1][j] + 2 * k[2][j] + k[3][j]) * h / 6;
    }
}

static State state_at(const Elements *k, double time_s) {
    double tk = since(time_s, k->toe_s), tc = since(time_s, k->toc_s), s[6];
    State state = {
        .clock_s = k->clock_s + (k->clock_sps + k->clock_sps2 * tc) * tc,
        .clock_sps = k->clock_sps + 2 * k->clock_sps2 * tc,
    };
    if (k->kind == GLONASS) { /* its broadcast clock includes relativity */
        glonass(k, tk, s);
    } else {
        const double h = 1.0 / 1024;
        double relativity_s = kepler(k, tk, s);
        state.clock_s += relativity_s;
        state.clock_sps += (kepler(k, tk + h, s + 3) - relativity_s) / h;
        for (int j = 0; j < 3; j++) s[3 + j] = (s[3 + j] - s[j]) / h;
    }
    memcpy(state.position_m, s, 3 * sizeof *s);
    memcpy(state.velocity_mps, s + 3, 3 * sizeof *s);
    return state;
}

static double marini(double sine, const double *c) {
    return (1 + c[0] / (1 + c[1] / (1 + c[2]))) / (sine + c[0] / (sine + c[1] / (sine + c[2])));
}

/* Niell's mapping functions, with the zenith delays following the height since they were computed. */
static double slant_m(const Troposphere *t, double sine, double climb_m) {
    static const double height_terms[3] = {2.53e-5, 5.49e-3, 1.14e-3};
    /* They were fitted down to 3°. Below about 1.5° the delay grows by 28% a degree instead. */
    const double lowest_sine = 0.026;
    if (sine < lowest_sine) return slant_m(t, lowest_sine, climb_m) * exp(16 * (lowest_sine - fmax(sine, -0.03)));
    double dry = marini(sine, t->dry) + (1 / sine - marini(sine, height_terms)) * t->height_m / 1000;
    return t->dry_m * dry * (1 - climb_m / 8400) + t->wet_m * marini(sine, t->wet) * (1 - climb_m / 2700);
}

/* state(elements, time_s, out[8]): ECEF position, velocity, clock offset and clock rate. */
KERNEL(state) {
    Elements *elements = (Elements *)take_floats(call, sizeof(Elements) / 8);
    double time_s = take_float(call);
    State *out = (State *)take_floats(call, sizeof(State) / 8);
    if (call->failed) return NULL;
    *out = state_at(elements, time_s);
    Py_RETURN_NONE;
}

/* look(table, satellites, time_s, position_m, troposphere, views): fills the view of each listed
 * satellite that has elements, for a signal received at time_s by an antenna at rest. The others get NaN. */
KERNEL(look) {
    Elements *table = (Elements *)take_floats(call, SATELLITE_COUNT * sizeof(Elements) / 8);
    int64_t *satellites = take_ints(call, ANY_LENGTH), count = call->length;
    double time_s = take_float(call), *antenna = take_floats(call, 3);
    Troposphere *air = (Troposphere *)take_floats(call, sizeof(Troposphere) / 8);
    View *views = (View *)take_floats(call, VIEWS_LENGTH);
    if (call->failed) return NULL;
    for (View *view = views; view < views + SATELLITE_COUNT; view++) view->range_m = view->rate_mps = view->sine_elevation = NAN;
    double climb_m = fmin(fmax(dot(air->up, antenna) - dot(air->up, air->origin_m), -1000), 1000);
    for (int64_t row = 0; row < count; row++) {
        uint64_t satellite = satellites[row];
        if (satellite >= SATELLITE_COUNT || table[satellite].kind == NONE) continue;
        const Elements *k = &table[satellite];
        View *view = &views[satellite];
        double guess_s = k->kind != GLONASS && k->sqrt_a > 6000 ? 0.128 : 0.078, travel_s = guess_s;
        State s = state_at(k, time_s - guess_s);
        double at[3], line[3], distance_m = 0;
        for (int round = 0; round < 3; round++) { /* light time, with the Earth turning under the signal */
            for (int j = 0; j < 3; j++) at[j] = s.position_m[j] + s.velocity_mps[j] * (guess_s - travel_s);
            double turn = EARTH_RADPS * travel_s, cosine = 1 - turn * turn / 2;
            line[0] = at[0] * cosine + at[1] * turn - antenna[0];
            line[1] = at[1] * cosine - at[0] * turn - antenna[1];
            line[2] = at[2] - antenna[2];
            distance_m = sqrt(dot(line, line));
            travel_s = distance_m / LIGHT_MPS;
        }
        for (int j = 0; j < 3; j++) view->toward[j] = line[j] / distance_m;
        const double *e = view->toward, *v = s.velocity_mps;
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
    Py_RETURN_NONE;
}

MODULE(_orbit, EXPORT(state), EXPORT(look))
