/* The sub-blocks of SBF MeasEpoch and MeasExtra to columns. Phase is in cycles, and Doppler in hertz. */
#include "formats/bytes.h"
#include "formats/rows.h"

#define HEAD_SIZE 20
#define TYPE1_SIZE 20
#define TYPE2_SIZE 12
#define SIGNALS 64
#define CHANNELS 14
#define RX_CHANNELS 256
#define NO_COUNTER (-1)

enum { N1 = 14, SB1_LENGTH, SB2_LENGTH };
enum { RX_CHANNEL, TYPE1, SVID, MISC, CODE_LSB, DOPPLER = 8, CARRIER1_LSB = 12, CARRIER1_MSB = 14, CN0_1, LOCK1, OBS_INFO1 = 18, N2 };
enum { TYPE2, LOCK2, CN0_2, OFFSETS_MSB, CARRIER2_MSB, OBS_INFO2, CODE_OFFSET_LSB, CARRIER2_LSB = 8, DOPPLER_OFFSET_LSB = 10 };
enum { EXTRA_LENGTH = 15, CUM_LOSS_CONT = 12, EXTRA_MISC = 15 };
enum { HALF_CYCLE_AMBIGUITY = 4 };

/* What the two kinds of sub-block have in common. */
typedef struct {
    int type, obs_info, cn0, lock_s, no_lock;
    double code_m, carrier_cycles, doppler_hz; /* the carrier is relative to the code */
} Signal;

typedef struct {
    const int64_t *first_keys;
    const double *wavelengths_m;
    const uint8_t *extra;
    uint16_t extra_at[RX_CHANNELS][SIGNALS]; /* 0 where MeasExtra has no sub-block */
    int64_t *counters;
    Rows rows;
    Py_ssize_t unknown;
} Work;

static bool is_main_antenna(int type) { return type >> 5 == 0; }
static int signal_number(int type, int extension) { return (type & 31) == 31 ? 32 + (extension >> 3) : type & 31; }

/* A signed number from `width` high bits and 16 low ones. Its lowest value means 'do not use'. */
static double joined(int high, int width, const uint8_t *low) {
    int top = 1 << (width - 1), value = ((high ^ top) - top) * 65536 + (int)little_endian(low, 2);
    return value == -top * 65536 ? NAN : value;
}

static double wavelength_m(const Work *work, const Signal *signal, int64_t channel) {
    const double *by_channel = work->wavelengths_m + CHANNELS * signal_number(signal->type, signal->obs_info);
    if (channel != NO_CHANNEL) return by_channel[channel + 7];
    return by_channel[0] == by_channel[1] ? by_channel[0] : NAN;
}

static void index_extra(Work *work, Py_ssize_t size) {
    memset(work->extra_at, 0, sizeof work->extra_at);
    int step = size >= HEAD_SIZE && size <= UINT16_MAX ? work->extra[EXTRA_LENGTH] : 0;
    if (step <= CUM_LOSS_CONT) return;
    /* The count is sent modulo 256, but padding is shorter than a sub-block. */
    for (Py_ssize_t at = HEAD_SIZE; at + step <= size; at += step) {
        const uint8_t *block = work->extra + at;
        if (!is_main_antenna(block[TYPE1]) || ((block[TYPE1] & 31) == 31 && step <= EXTRA_MISC)) continue;
        work->extra_at[block[RX_CHANNEL]][signal_number(block[TYPE1], step > EXTRA_MISC ? block[EXTRA_MISC] : 0)] = at;
    }
}

static void add(Work *work, const Signal *signal, int rx_channel, int64_t satellite, int64_t channel) {
    if (satellite < 0 || !is_main_antenna(signal->type) || isnan(signal->code_m)) return;
    int number = signal_number(signal->type, signal->obs_info);
    int64_t key = work->first_keys[number];
    if (key < 0 || key >> 11 != satellite >> 6) {
        work->unknown++;
        return;
    }
    key |= satellite << 5;
    bool semi_codeless = number == 1 || number == 2;
    double cn0_dbhz = signal->cn0 == 255 ? NAN : signal->cn0 * 0.25 + (semi_codeless ? 0 : 10);
    const uint8_t *extra = work->extra + work->extra_at[rx_channel][number];
    work->counters[key] = extra == work->extra ? NO_COUNTER : extra[CUM_LOSS_CONT];
    if (extra != work->extra && work->extra[EXTRA_LENGTH] > EXTRA_MISC) cn0_dbhz += (extra[EXTRA_MISC] & 7) / 32.0;
    Row row = {
        .ints[KEY] = key,
        .ints[CHANNEL] = channel,
        .ints[LOCK_LOW_MS] = signal->lock_s == signal->no_lock ? NO_LOCK_TIME : signal->lock_s * 1000,
        .ints[LOCK_HIGH_MS] = signal->lock_s >= signal->no_lock - 1 ? UNBOUNDED_MS : (signal->lock_s + 1) * 1000,
        .floats[CODE] = signal->code_m,
        .floats[PHASE] = signal->code_m / wavelength_m(work, signal, channel) + signal->carrier_cycles,
        .floats[RATE] = signal->doppler_hz,
        .floats[CN0] = cn0_dbhz,
        .flags[HALF_UNKNOWN] = signal->obs_info & HALF_CYCLE_AMBIGUITY,
    };
    insert_row(&work->rows, &row);
}

static Signal read_type1(const uint8_t *block) {
    uint64_t code_mm = (uint64_t)(block[MISC] & 15) << 32 | little_endian(block + CODE_LSB, 4);
    int32_t doppler = (int32_t)little_endian(block + DOPPLER, 4);
    return (Signal){
        .type = block[TYPE1],
        .obs_info = block[OBS_INFO1],
        .cn0 = block[CN0_1],
        .lock_s = little_endian(block + LOCK1, 2),
        .no_lock = UINT16_MAX,
        .code_m = code_mm ? code_mm * 1e-3 : NAN,
        .carrier_cycles = joined(block[CARRIER1_MSB], 8, block + CARRIER1_LSB) * 1e-3,
        .doppler_hz = doppler == INT32_MIN ? NAN : doppler * 1e-4,
    };
}

static Signal read_type2(const Work *work, const uint8_t *block, const Signal *first, int64_t channel) {
    Signal signal = {
        .type = block[TYPE2],
        .obs_info = block[OBS_INFO2],
        .cn0 = block[CN0_2],
        .lock_s = block[LOCK2],
        .no_lock = UINT8_MAX,
        .code_m = first->code_m + joined(block[OFFSETS_MSB] & 7, 3, block + CODE_OFFSET_LSB) * 1e-3,
        .carrier_cycles = joined(block[CARRIER2_MSB], 8, block + CARRIER2_LSB) * 1e-3,
        .doppler_hz = joined(block[OFFSETS_MSB] >> 3, 5, block + DOPPLER_OFFSET_LSB) * 1e-4,
    };
    signal.doppler_hz += first->doppler_hz * wavelength_m(work, first, channel) / wavelength_m(work, &signal, channel);
    return signal;
}

KERNEL(unpack) {
    Work work;
    const uint8_t *block = take_bytes(call, HEAD_SIZE);
    Py_ssize_t size = call->length;
    work.extra = take_bytes(call, ANY_LENGTH);
    Py_ssize_t extra_size = call->length;
    const int64_t *satellites = take_ints(call, 256);
    work.first_keys = take_ints(call, SIGNALS);
    work.wavelengths_m = take_floats(call, SIGNALS * CHANNELS);
    work.counters = take_ints(call, KEY_COUNT);
    work.rows = take_rows(call);
    work.unknown = 0;
    if (call->failed) return NULL;

    index_extra(&work, extra_size);
    int size1 = block[SB1_LENGTH], size2 = block[SB2_LENGTH];
    Py_ssize_t at = HEAD_SIZE;
    for (int remaining = block[N1]; remaining--;) {
        const uint8_t *type1 = block + at;
        if (size1 < TYPE1_SIZE || (at += size1) > size) Py_RETURN_NONE;
        if (type1[N2] && (size2 < TYPE2_SIZE || at + type1[N2] * size2 > size)) Py_RETURN_NONE;
        Signal first = read_type1(type1);
        int number = first.type & 31, frequency = first.obs_info >> 3; /* the channel + 8, on GLONASS L1 and L2 */
        int64_t satellite = satellites[type1[SVID]];
        int64_t channel = number >= 8 && number <= 11 && frequency >= 1 && frequency <= CHANNELS ? frequency - 8 : NO_CHANNEL;
        if (satellite >> 6 != GLONASS) channel = NO_CHANNEL;
        add(&work, &first, type1[RX_CHANNEL], satellite, channel);
        for (int others = type1[N2]; others--; at += size2) {
            Signal other = read_type2(&work, block + at, &first, channel);
            add(&work, &other, type1[RX_CHANNEL], satellite, channel);
        }
    }
    return Py_BuildValue("nn", work.rows.count, work.unknown);
}

MODULE(_meas, EXPORT(unpack))
