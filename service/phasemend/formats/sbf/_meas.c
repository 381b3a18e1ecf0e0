/* The sub-blocks of SBF MeasEpoch and MeasExtra to columns. Phase is in cycles, and Doppler in hertz. */
#include "formats/bytes.h"
#include "formats/rows.h"

#define HEAD_SIZE 20
#define TYPE1_SIZE 20
#define TYPE2_SIZE 12
#define SIGNAL_NUMBERS 64
#define RX_CHANNELS 256
#define SVIDS 256
#define NO_COUNTER (-1)
#define NUMBER_BITS 5 /* of Type; the antenna is above them */
#define NUMBER_MASK 31
#define EXTENDED_NUMBER 31 /* the number is then in the extension, counted from the next one */
#define EXTENSION_SHIFT 3  /* of ObsInfo, and of MeasExtra's Misc */
#define LOW_PART_STEPS 65536
#define CODE_MSB_MASK 15
#define CODE_OFFSET_MSB_BITS 3
#define DOPPLER_OFFSET_MSB_BITS 5
#define CARRIER_MSB_BITS 8
#define CODE_STEP_M 1e-3
#define CARRIER_STEP_CYCLES 1e-3
#define DOPPLER_STEP_HZ 1e-4
#define NO_CN0 255
#define CN0_STEP_DBHZ 0.25
#define CN0_OFFSET_DBHZ 10
#define FINE_CN0_MASK 7
#define FINE_CN0_PER_DBHZ 32.0
#define SECOND_MS 1000

/* Byte offsets in the head of MeasEpoch, in its two kinds of sub-block, and in MeasExtra */
enum {
    N1 = 14,
    SB1_LENGTH,
    SB2_LENGTH
};
enum {
    RX_CHANNEL,
    TYPE1,
    SVID,
    MISC,
    CODE_LSB,
    DOPPLER = 8,
    CARRIER1_LSB = 12,
    CARRIER1_MSB = 14,
    CN0_1,
    LOCK1,
    OBS_INFO1 = 18,
    N2
};
enum {
    TYPE2,
    LOCK2,
    CN0_2,
    OFFSETS_MSB,
    CARRIER2_MSB,
    OBS_INFO2,
    CODE_OFFSET_LSB,
    CARRIER2_LSB = 8,
    DOPPLER_OFFSET_LSB = 10
};
enum {
    EXTRA_LENGTH = 15,
    CUM_LOSS_CONT = 12,
    EXTRA_MISC = 15
};
/* A bit of ObsInfo */
enum {
    HALF_CYCLE_AMBIGUITY = 4
};
/* Signal numbers */
enum {
    GPS_L1P = 1,
    GPS_L2P = 2,
    FIRST_FDMA = 8,
    LAST_FDMA = 11
};

/* What the two kinds of sub-block have in common. */
typedef struct {
    int type;
    int obs_info;
    int cn0;
    int lock_s;
    int no_lock;
    double code_m;
    double carrier_cycles;
    double doppler_hz; /* the carrier is relative to the code */
} Signal;

typedef struct {
    const int64_t *first_keys;
    const double *wavelengths_m;
    const uint8_t *extra;
    uint16_t extra_at[RX_CHANNELS][SIGNAL_NUMBERS]; /* 0 where MeasExtra has no sub-block */
    int64_t *counters;
    Rows rows;
    unsigned long long unknown; /* a bit for each signal number that was left out */
    bool other_antenna;
    bool no_slot;
} Work;

static bool is_main_antenna(int type) {
    return type >> NUMBER_BITS == 0;
}

static int signal_number(int type, int extension) {
    return (type & NUMBER_MASK) == EXTENDED_NUMBER ? EXTENDED_NUMBER + 1 + (extension >> EXTENSION_SHIFT)
                                                   : type & NUMBER_MASK;
}

/* A signed number from `width` high bits and 16 low ones. Its lowest value means 'do not use'. */
static double joined(int high, int width, const uint8_t *low) {
    int top = 1 << (width - 1);
    int value = ((high ^ top) - top) * LOW_PART_STEPS + (int)little_endian(low, 2);
    return value == -top * LOW_PART_STEPS ? NAN : value;
}

/* NaN if it depends on a channel that isn't known. */
static double wavelength_m(const Work *work, const Signal *signal, int64_t channel) {
    const double *by_channel = work->wavelengths_m + CHANNELS * signal_number(signal->type, signal->obs_info);
    if (channel != NO_CHANNEL) {
        return by_channel[channel - LOWEST_CHANNEL];
    }
    return by_channel[0] == by_channel[1] ? by_channel[0] : NAN;
}

/* Fills `extra_at` from a MeasExtra of `size` bytes, which is 0 if there is none. */
static void index_extra(Work *work, Py_ssize_t size) {
    memset(work->extra_at, 0, sizeof work->extra_at);
    int step = size >= HEAD_SIZE && size <= UINT16_MAX ? work->extra[EXTRA_LENGTH] : 0;
    if (step <= CUM_LOSS_CONT) {
        return;
    }
    /* The count is sent modulo 256, but padding is shorter than a sub-block. */
    for (Py_ssize_t at = HEAD_SIZE; at + step <= size; at += step) {
        const uint8_t *block = work->extra + at;
        if (!is_main_antenna(block[TYPE1]) || ((block[TYPE1] & NUMBER_MASK) == EXTENDED_NUMBER && step <= EXTRA_MISC)) {
            continue;
        }
        work->extra_at[block[RX_CHANNEL]][signal_number(block[TYPE1], step > EXTRA_MISC ? block[EXTRA_MISC] : 0)] = at;
    }
}

/* Adds a signal of the main antenna that has a code. `satellite` is negative if it has no number. */
static void add_row(Work *work, const Signal *signal, int rx_channel, int64_t satellite, int64_t channel) {
    work->other_antenna |= !is_main_antenna(signal->type);
    if (!is_main_antenna(signal->type) || isnan(signal->code_m)) {
        return;
    }
    int number = signal_number(signal->type, signal->obs_info);
    int64_t key = work->first_keys[number];
    if (satellite < 0 && key >> SYSTEM_SHIFT == GLONASS) {
        work->no_slot = true;
        return;
    }
    if (satellite < 0 || key < 0 || key >> SYSTEM_SHIFT != satellite >> SLOT_BITS) {
        work->unknown |= 1ULL << number;
        return;
    }
    key |= satellite << SIGNAL_BITS;
    bool semi_codeless = number == GPS_L1P || number == GPS_L2P;
    double cn0_dbhz = signal->cn0 == NO_CN0 ? NAN : signal->cn0 * CN0_STEP_DBHZ + (semi_codeless ? 0 : CN0_OFFSET_DBHZ);
    const uint8_t *extra = work->extra + work->extra_at[rx_channel][number];
    work->counters[key] = extra == work->extra ? NO_COUNTER : extra[CUM_LOSS_CONT];
    if (extra != work->extra && work->extra[EXTRA_LENGTH] > EXTRA_MISC) {
        cn0_dbhz += (extra[EXTRA_MISC] & FINE_CN0_MASK) / FINE_CN0_PER_DBHZ;
    }
    Row row = {
        .ints[KEY] = key,
        .ints[CHANNEL] = channel,
        .ints[LOCK_LOW_MS] = signal->lock_s == signal->no_lock ? NO_LOCK_TIME : signal->lock_s * SECOND_MS,
        .ints[LOCK_HIGH_MS] = signal->lock_s >= signal->no_lock - 1 ? UNBOUNDED_MS : (signal->lock_s + 1) * SECOND_MS,
        .floats[CODE] = signal->code_m,
        .floats[PHASE] = signal->code_m / wavelength_m(work, signal, channel) + signal->carrier_cycles,
        .floats[RATE] = signal->doppler_hz,
        .floats[CN0] = cn0_dbhz,
        .flags[HALF_UNKNOWN] = signal->obs_info & HALF_CYCLE_AMBIGUITY,
    };
    insert_row(&work->rows, &row);
}

static Signal read_type1(const uint8_t *block) {
    uint64_t code_mm = (uint64_t)(block[MISC] & CODE_MSB_MASK) << 32 | little_endian(block + CODE_LSB, 4);
    int32_t doppler = (int32_t)little_endian(block + DOPPLER, 4);
    return (Signal){
        .type = block[TYPE1],
        .obs_info = block[OBS_INFO1],
        .cn0 = block[CN0_1],
        .lock_s = little_endian(block + LOCK1, 2),
        .no_lock = UINT16_MAX,
        .code_m = code_mm ? code_mm * CODE_STEP_M : NAN,
        .carrier_cycles = joined(block[CARRIER1_MSB], CARRIER_MSB_BITS, block + CARRIER1_LSB) * CARRIER_STEP_CYCLES,
        .doppler_hz = doppler == INT32_MIN ? NAN : doppler * DOPPLER_STEP_HZ,
    };
}

/* A type 2 sub-block gives code and Doppler as offsets from those of its satellite's `first` signal. */
static Signal read_type2(const Work *work, const uint8_t *block, const Signal *first, int64_t channel) {
    Signal signal = {
        .type = block[TYPE2],
        .obs_info = block[OBS_INFO2],
        .cn0 = block[CN0_2],
        .lock_s = block[LOCK2],
        .no_lock = UINT8_MAX,
        .code_m = first->code_m + joined(block[OFFSETS_MSB] & ((1 << CODE_OFFSET_MSB_BITS) - 1), CODE_OFFSET_MSB_BITS,
                                         block + CODE_OFFSET_LSB) *
                                      CODE_STEP_M,
        .carrier_cycles = joined(block[CARRIER2_MSB], CARRIER_MSB_BITS, block + CARRIER2_LSB) * CARRIER_STEP_CYCLES,
        .doppler_hz =
            joined(block[OFFSETS_MSB] >> CODE_OFFSET_MSB_BITS, DOPPLER_OFFSET_MSB_BITS, block + DOPPLER_OFFSET_LSB) *
            DOPPLER_STEP_HZ,
    };
    signal.doppler_hz += first->doppler_hz * wavelength_m(work, first, channel) / wavelength_m(work, &signal, channel);
    return signal;
}

/* The frequency channel that a type 1 sub-block gives on GLONASS L1 and L2, or else NO_CHANNEL. */
static int64_t channel_of(const Signal *first, int64_t satellite) {
    int number = first->type & NUMBER_MASK;
    int frequency = first->obs_info >> EXTENSION_SHIFT; /* from 1 */
    bool fdma = satellite >> SLOT_BITS == GLONASS && number >= FIRST_FDMA && number <= LAST_FDMA;
    return fdma && frequency >= 1 && frequency <= CHANNELS ? LOWEST_CHANNEL + frequency - 1 : NO_CHANNEL;
}

/* unpack(meas_epoch, meas_extra, satellites, first_keys, wavelengths_m, counters, ints, floats, flags): see _meas.pyi.
 */
KERNEL(unpack) {
    Work work;
    const uint8_t *block = take_bytes(call, HEAD_SIZE);
    Py_ssize_t size = call->length;
    work.extra = take_bytes(call, ANY_LENGTH);
    Py_ssize_t extra_size = call->length;
    const int64_t *satellites = take_ints(call, SVIDS);
    work.first_keys = take_ints(call, SIGNAL_NUMBERS);
    work.wavelengths_m = take_floats(call, SIGNAL_NUMBERS * CHANNELS);
    work.counters = take_ints(call, KEY_COUNT);
    work.rows = take_rows(call);
    work.unknown = 0;
    work.other_antenna = false;
    work.no_slot = false;
    if (call->failed) {
        return NULL;
    }

    index_extra(&work, extra_size);
    int size1 = block[SB1_LENGTH];
    int size2 = block[SB2_LENGTH];
    Py_ssize_t at = HEAD_SIZE;
    for (int index = 0; index < block[N1]; index++) {
        const uint8_t *type1 = block + at;
        at += size1;
        if (size1 < TYPE1_SIZE || at > size) {
            Py_RETURN_NONE;
        }
        if (type1[N2] && (size2 < TYPE2_SIZE || at + type1[N2] * size2 > size)) {
            Py_RETURN_NONE;
        }
        Signal first = read_type1(type1);
        int64_t satellite = satellites[type1[SVID]];
        int64_t channel = channel_of(&first, satellite);
        add_row(&work, &first, type1[RX_CHANNEL], satellite, channel);
        for (int others = 0; others < type1[N2]; others++) {
            Signal other = read_type2(&work, block + at, &first, channel);
            add_row(&work, &other, type1[RX_CHANNEL], satellite, channel);
            at += size2;
        }
    }
    return Py_BuildValue("nKii", work.rows.count, work.unknown, work.other_antenna, work.no_slot);
}

MODULE(_meas, EXPORT(unpack))
