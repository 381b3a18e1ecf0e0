/* MSM4 to MSM7 bit fields (RTCM 10403.3, section 3.5.12) to and from columns in metres. */
#include "formats/crc24q.h"
#include "formats/rows.h"

/* The frame */
#define PREAMBLE 0xD3
#define HEAD_BYTES 3
#define CRC_BYTES 3
#define FRAME_HEAD_BITS (8 * HEAD_BYTES)
#define LENGTH_BITS 10

/* The header. A message's number is GPS_MSM0 + NUMBERS_PER_SYSTEM * system + its MSM type. */
#define GPS_MSM0 1070
#define NUMBERS_PER_SYSTEM 10
#define FIRST_MSM 4
#define LAST_MSM 7
#define NUMBER_BITS 12  /* DF002 */
#define STATION_BITS 12 /* DF003 */
#define TAG_BITS 30
#define FIELDS_BITS 18 /* from IODS to the smoothing interval */
#define MASKS_AT_BIT (FRAME_HEAD_BITS + NUMBER_BITS + STATION_BITS + TAG_BITS + 1 + FIELDS_BITS)
#define MAX_CELLS 64

/* A satellite's fields */
#define WHOLE_MS_BITS 8 /* DF397 */
#define NO_WHOLE_MS 255
#define INFO_BITS 4
#define NO_EXTENDED_INFO 15
#define FRACTION_BITS 10 /* DF398 */
#define ROUGH_PER_MS (1 << FRACTION_BITS)
#define ROUGH_M (LIGHT_MPS / 1000 / ROUGH_PER_MS)
#define ROUGH_RATE_BITS 14 /* DF399 */
#define MAX_ROUGH_MPS ((1 << (ROUGH_RATE_BITS - 1)) - 1)

/* Lock time */
#define SHORT_LOCK_BITS 4 /* DF402 */
#define FIRST_SHORT_LOCK_MS 32
#define LAST_SHORT_LOCK 15
#define STEPS_TO_DOUBLE 32 /* DF407 */
#define LAST_EXTENDED_LOCK 704

/* A fine field: its width, and how many of its steps make one step of the rough field. */
typedef struct {
    int bits;
    double per_rough;
} Fine;

typedef struct {
    Fine code;
    Fine phase;
    Fine rate;
    int lock_bits;
    int cn0_bits;
    double cn0_per_dbhz;
} Layout;

static const Layout LAYOUTS[] = {
    {{15, 0x1p14}, {22, 0x1p19}, {0, 0}, 4, 6, 1},       /* MSM4: DF400 to DF403 */
    {{15, 0x1p14}, {22, 0x1p19}, {15, 1e4}, 4, 6, 1},    /* MSM5: and DF404 */
    {{20, 0x1p19}, {24, 0x1p21}, {0, 0}, 10, 10, 16},    /* MSM6: DF405 to DF408 */
    {{20, 0x1p19}, {24, 0x1p21}, {15, 1e4}, 10, 10, 16}, /* MSM7 */
};

/* Decoding */

typedef struct {
    const uint8_t *frame;
    const Layout *layout;
    int size; /* of the frame, in bytes */
    int system;
    int satellite_count;
    int signal_count;
    int cell_count;
    int satellites[SLOTS];
    int signals[SIGNALS];
    int cell_mask_at; /* in bits from the start of the frame */
    int data_at;
} Message;

/* Up to 32 bits. read_header has checked that they lie within the frame. */
static int64_t bits_at(const uint8_t *data, int at, int width) {
    uint64_t window = 0;
    int end = at + width;
    for (int byte = at >> 3; byte < (end + 7) >> 3; byte++) {
        window = window << 8 | data[byte];
    }
    return window >> (-end & 7) & ((1ull << width) - 1);
}

/* Two's complement, where the most negative value means 'invalid'. */
static double signed_at(const uint8_t *data, int at, int width) {
    int64_t raw = bits_at(data, at, width);
    int64_t top = 1ll << (width - 1);
    return raw == top ? NAN : (double)((raw ^ top) - top);
}

/* Lists the set bits of a mask in `members`, counted from its first. Returns how many. */
static int read_mask(const uint8_t *data, int at, int width, int *members) {
    int count = 0;
    for (int bit = 0; bit < width; bit++) {
        if (bits_at(data, at + bit, 1)) {
            members[count] = bit;
            count++;
        }
    }
    return count;
}

/* False unless `frame` starts with an MSM4 to MSM7 that is long enough for all that its masks announce. */
static bool read_header(Message *message, const uint8_t *frame, Py_ssize_t available) {
    if (available < HEAD_BYTES + CRC_BYTES) {
        return false;
    }
    int end = FRAME_HEAD_BITS + 8 * bits_at(frame, FRAME_HEAD_BITS - LENGTH_BITS, LENGTH_BITS);
    int number = bits_at(frame, FRAME_HEAD_BITS, NUMBER_BITS);
    int msm = number % NUMBERS_PER_SYSTEM;
    message->frame = frame;
    message->size = end / 8 + CRC_BYTES;
    message->system = number / NUMBERS_PER_SYSTEM - GPS_MSM0 / NUMBERS_PER_SYSTEM;
    message->cell_mask_at = MASKS_AT_BIT + SLOTS + SIGNALS;
    if (message->size > available || message->cell_mask_at > end) {
        return false;
    }
    if (message->system < 0 || message->system >= SYSTEMS || msm < FIRST_MSM || msm > LAST_MSM) {
        return false;
    }

    const Layout *layout = &LAYOUTS[msm - FIRST_MSM];
    message->layout = layout;
    message->satellite_count = read_mask(frame, MASKS_AT_BIT, SLOTS, message->satellites);
    message->signal_count = read_mask(frame, MASKS_AT_BIT + SLOTS, SIGNALS, message->signals);
    message->data_at = message->cell_mask_at + message->satellite_count * message->signal_count;
    if (message->data_at > end) {
        return false;
    }
    message->cell_count = 0;
    for (int at = message->cell_mask_at; at < message->data_at; at++) {
        message->cell_count += bits_at(frame, at, 1);
    }

    int satellite_bits = WHOLE_MS_BITS + FRACTION_BITS + (layout->rate.bits ? INFO_BITS + ROUGH_RATE_BITS : 0);
    int cell_bits =
        layout->code.bits + layout->phase.bits + layout->lock_bits + 1 + layout->cn0_bits + layout->rate.bits;
    return message->data_at + message->satellite_count * satellite_bits + message->cell_count * cell_bits <= end;
}

/* DF402 doubles at each step. DF407 counts milliseconds to 63, and then takes 32 steps to double. */
static void read_lock(Row *row, int64_t indicator, int bits) {
    int64_t *low_ms = &row->ints[LOCK_LOW_MS];
    int64_t *high_ms = &row->ints[LOCK_HIGH_MS];
    if (indicator == 0 && isnan(row->floats[PHASE])) {
        /* Encoders write 0 beside an absent phase, locked or not. */
        *low_ms = NO_LOCK_TIME;
        *high_ms = NO_LOCK_TIME;
    } else if (bits == SHORT_LOCK_BITS) {
        *low_ms = indicator ? FIRST_SHORT_LOCK_MS << (indicator - 1) : 0;
        *high_ms = indicator == LAST_SHORT_LOCK ? UNBOUNDED_MS : FIRST_SHORT_LOCK_MS << indicator;
    } else if (indicator > LAST_EXTENDED_LOCK) {
        /* Reserved, so it promises nothing. */
        *low_ms = 0;
        *high_ms = UNBOUNDED_MS;
    } else {
        int doublings = indicator < 2 * STEPS_TO_DOUBLE ? 0 : indicator / STEPS_TO_DOUBLE - 1;
        *low_ms = (indicator - STEPS_TO_DOUBLE * doublings) << doublings;
        *high_ms = indicator == LAST_EXTENDED_LOCK ? UNBOUNDED_MS : *low_ms + (1 << doublings);
    }
}

/* A cell's value in the fine field that starts at bit `at`, in steps of the rough field. NaN if invalid. */
static double fine_at(const uint8_t *frame, int at, int cell, Fine fine) {
    return signed_at(frame, at + cell * fine.bits, fine.bits) / fine.per_rough;
}

/* Adds a row for each cell. GLONASS `channels`, by slot, are both read and learned. */
static void read_cells(const Message *message, int64_t *channels, Rows *rows) {
    const uint8_t *frame = message->frame;
    const Layout *layout = message->layout;
    bool rates = layout->rate.bits;
    int satellites = message->satellite_count;
    int cells = message->cell_count;

    /* Each field is sent for every satellite, or every cell, before the next field. */
    int whole_at = message->data_at;
    int info_at = whole_at + WHOLE_MS_BITS * satellites;
    int fraction_at = info_at + INFO_BITS * rates * satellites;
    int rough_rate_at = fraction_at + FRACTION_BITS * satellites;
    int code_at = rough_rate_at + ROUGH_RATE_BITS * rates * satellites;
    int phase_at = code_at + layout->code.bits * cells;
    int lock_at = phase_at + layout->phase.bits * cells;
    int half_at = lock_at + layout->lock_bits * cells;
    int cn0_at = half_at + cells;
    int rate_at = cn0_at + layout->cn0_bits * cells;

    int cell = 0;
    for (int index = 0; index < satellites; index++) {
        int satellite = message->satellites[index];
        int mask_at = message->cell_mask_at + index * message->signal_count;
        int64_t whole_ms = bits_at(frame, whole_at + WHOLE_MS_BITS * index, WHOLE_MS_BITS);
        int64_t fraction = bits_at(frame, fraction_at + FRACTION_BITS * index, FRACTION_BITS);
        int64_t info = rates ? bits_at(frame, info_at + INFO_BITS * index, INFO_BITS) : NO_EXTENDED_INFO;
        double rough = whole_ms == NO_WHOLE_MS ? NAN : (double)(ROUGH_PER_MS * whole_ms + fraction);
        double rough_mps = rates ? signed_at(frame, rough_rate_at + ROUGH_RATE_BITS * index, ROUGH_RATE_BITS) : NAN;
        if (message->system == GLONASS && info < CHANNELS) {
            channels[satellite] = info + LOWEST_CHANNEL;
        }

        for (int signal = 0; signal < message->signal_count; signal++) {
            if (!bits_at(frame, mask_at + signal, 1)) {
                continue;
            }
            int64_t cn0 = bits_at(frame, cn0_at + cell * layout->cn0_bits, layout->cn0_bits);
            Row row = {
                .ints[KEY] = message->system << SYSTEM_SHIFT | satellite << SIGNAL_BITS | message->signals[signal],
                .ints[CHANNEL] = message->system == GLONASS ? channels[satellite] : NO_CHANNEL,
                .floats[CODE] = (rough + fine_at(frame, code_at, cell, layout->code)) * ROUGH_M,
                .floats[PHASE] = (rough + fine_at(frame, phase_at, cell, layout->phase)) * ROUGH_M,
                .floats[RATE] = rates ? rough_mps + fine_at(frame, rate_at, cell, layout->rate) : NAN,
                .floats[CN0] = cn0 ? cn0 / layout->cn0_per_dbhz : NAN,
                .flags[HALF_UNKNOWN] = bits_at(frame, half_at + cell, 1),
            };
            read_lock(&row, bits_at(frame, lock_at + cell * layout->lock_bits, layout->lock_bits), layout->lock_bits);
            insert_row(rows, &row);
            cell++;
        }
    }
}

/* count_cells(frame): -1 unless it is a whole MSM4 to MSM7. */
KERNEL(count_cells) {
    const uint8_t *frame = take_bytes(call, ANY_LENGTH);
    Message message;
    if (call->failed) {
        return NULL;
    }
    return PyLong_FromLong(read_header(&message, frame, call->length) ? message.cell_count : -1);
}

/* unpack(frames, channels, ints, floats, flags): fills the rows, in metres and m/s, and returns how many. */
KERNEL(unpack) {
    const uint8_t *frames = take_bytes(call, ANY_LENGTH);
    Py_ssize_t size = call->length;
    int64_t *channels = take_ints(call, SLOTS);
    Rows rows = take_rows(call);
    if (call->failed) {
        return NULL;
    }

    Message message;
    for (Py_ssize_t at = 0; at < size; at += message.size) {
        if (!read_header(&message, frames + at, size - at)) {
            return PyErr_Format(PyExc_ValueError, "not a whole MSM");
        }
        read_cells(&message, channels, &rows);
    }
    return PyLong_FromSsize_t(rows.count);
}

/* Encoding */

/* A frame with one cell and 32 signals in its mask takes 47 bytes, and larger frames take fewer for each cell. */
#define MAX_BYTES_PER_CELL 48

typedef struct {
    const int64_t *key;
    const int64_t *channel;
    const int64_t *lock_ms;
    const int64_t *tags;
    const int64_t *fields;
    const double *code_m;
    const double *phase_m;
    const double *rate_mps;
    const double *cn0_dbhz;
    const bool *half_unknown;
    int64_t station_id;
    int64_t msm;
    int *unfit; /* for code, phase and rate: the last row whose value doesn't fit, or -1 */
} Source;

typedef struct {
    uint8_t *next;
    uint64_t waiting;
    int waiting_bits;
} Writer;

/* Appends the low `width` bits of `value`, 32 at most. */
static void put(Writer *writer, int width, int64_t value) {
    writer->waiting = writer->waiting << width | ((uint64_t)value & ((1ull << width) - 1));
    writer->waiting_bits += width;
    while (writer->waiting_bits >= 8) {
        writer->waiting_bits -= 8;
        *writer->next = writer->waiting >> writer->waiting_bits;
        writer->next++;
    }
}

/* Whether a fine field can hold `offset`, which is in steps of the rough field. False for NaN too. */
static bool fits(double offset, Fine fine) {
    return fabs(offset * fine.per_rough) < (1 << (fine.bits - 1)) - 0.5;
}

/* Appends `offset`, in steps of the rough field, or 'invalid' if it doesn't fit. */
static void put_fine(Writer *writer, double offset, Fine fine) {
    put(writer, fine.bits, fits(offset, fine) ? llrint(offset * fine.per_rough) : 1 << (fine.bits - 1));
}

/* A cell's `value` less `rough`, in steps of the rough field. `unfit` takes the row if the value is lost. */
static void put_cell(Writer *writer, double value, double rough, Fine fine, int row, int *unfit) {
    if (isfinite(value) && !fits(value - rough, fine)) {
        *unfit = row;
    }
    put_fine(writer, value - rough, fine);
}

/* One satellite's values, in steps of the rough field that they must share. */
typedef struct {
    double value[2 * SIGNALS];
    Fine fine[2 * SIGNALS];
    int count;
} Sharers;

static void add_sharer(Sharers *sharers, double value, Fine fine) {
    if (isfinite(value)) {
        sharers->value[sharers->count] = value;
        sharers->fine[sharers->count] = fine;
        sharers->count++;
    }
}

/* The rough value that lets the most values fit, or NaN. No fine field reaches further than four rough steps. */
static double choose_rough(const Sharers *sharers, double lowest, double highest) {
    static const int STEPS[] = {0, 1, -1, 2, -2, 3, -3, 4, -4};
    double best = NAN;
    int most = 0;
    for (size_t step = 0; step < sizeof STEPS / sizeof *STEPS; step++) {
        for (int near = 0; near < sharers->count; near++) {
            double rough = rint(sharers->value[near]) + STEPS[step];
            if (rough < lowest || rough > highest) {
                continue;
            }
            int fitting = 0;
            for (int at = 0; at < sharers->count; at++) {
                fitting += fits(sharers->value[at] - rough, sharers->fine[at]);
            }
            if (fitting == sharers->count) {
                return rough;
            }
            if (fitting > most) {
                most = fitting;
                best = rough;
            }
        }
    }
    return best;
}

/* DF402 or DF407, as `bits` says, rounded down. */
static int64_t lock_indicator(int64_t lock_ms, int bits) {
    int doublings = 0;
    if (lock_ms <= 0) {
        return 0;
    }
    if (bits == SHORT_LOCK_BITS) {
        while (doublings < LAST_SHORT_LOCK && lock_ms >= FIRST_SHORT_LOCK_MS << doublings) {
            doublings++;
        }
        return doublings;
    }
    while (lock_ms >> doublings >= 2 * STEPS_TO_DOUBLE) {
        doublings++;
    }
    int64_t indicator = (lock_ms >> doublings) + STEPS_TO_DOUBLE * doublings;
    return indicator < LAST_EXTENDED_LOCK ? indicator : LAST_EXTENDED_LOCK;
}

/* DF403 or DF408, where 0 means unknown. */
static int64_t cn0_steps(double cn0_dbhz, const Layout *layout) {
    return cn0_dbhz > 0 ? llrint(fmin(cn0_dbhz * layout->cn0_per_dbhz, (1 << layout->cn0_bits) - 1)) : 0;
}

/* A key's bit in the signal mask. */
static uint32_t signal_bit(int64_t key) {
    return 1u << (SIGNALS - 1 - (key & (SIGNALS - 1)));
}

/* What the cells of one satellite share. */
typedef struct {
    int slot;
    uint32_t tracked; /* a mask of its signals */
    int64_t info;
    double rough; /* in steps of ROUGH_M; NaN if it has no range */
    double rough_mps;
} Satellite;

/* What one frame holds: rows `first` to before `end`, which fill at most MAX_CELLS places of the cell mask. */
typedef struct {
    int system;
    uint32_t signals; /* the signal mask */
    int first;
    int end;
    bool more; /* the multiple-message bit */
} Part;

/* The row after the last one of the satellite at `row`, or `end`. */
static int satellite_end(const int64_t *key, int row, int end) {
    int64_t satellite = key[row] >> SIGNAL_BITS;
    while (row < end && key[row] >> SIGNAL_BITS == satellite) {
        row++;
    }
    return row;
}

/* The fields shared by rows `first` to before `end`, which are one satellite's. */
static Satellite describe_satellite(const Source *source, const Layout *layout, int first, int end) {
    Satellite satellite = {.slot = (source->key[first] >> SIGNAL_BITS) & (SLOTS - 1)};
    Sharers ranges;
    Sharers speeds;
    ranges.count = 0;
    speeds.count = 0;
    for (int row = first; row < end; row++) {
        add_sharer(&ranges, source->code_m[row] / ROUGH_M, layout->code);
        add_sharer(&ranges, source->phase_m[row] / ROUGH_M, layout->phase);
        if (layout->rate.bits) {
            add_sharer(&speeds, source->rate_mps[row], layout->rate);
        }
        satellite.tracked |= signal_bit(source->key[row]);
    }
    satellite.rough = choose_rough(&ranges, 0, NO_WHOLE_MS * ROUGH_PER_MS - 1);
    satellite.rough_mps = choose_rough(&speeds, -MAX_ROUGH_MPS, MAX_ROUGH_MPS);
    if (source->key[first] >> SYSTEM_SHIFT == GLONASS) {
        int64_t channel = source->channel[first];
        bool known = channel >= LOWEST_CHANNEL && channel < LOWEST_CHANNEL + CHANNELS;
        satellite.info = known ? channel - LOWEST_CHANNEL : NO_EXTENDED_INFO;
    }
    return satellite;
}

/* From the message number to the cell mask. */
static void put_header(Writer *out, const Source *source, const Part *part, const Satellite *satellites, int count) {
    uint64_t slots = 0;
    for (int at = 0; at < count; at++) {
        slots |= 1ull << (SLOTS - 1 - satellites[at].slot);
    }
    put(out, NUMBER_BITS, GPS_MSM0 + NUMBERS_PER_SYSTEM * part->system + source->msm);
    put(out, STATION_BITS, source->station_id);
    put(out, TAG_BITS, source->tags[part->system]);
    put(out, 1, part->more);
    put(out, FIELDS_BITS, source->fields[part->system]);
    put(out, SLOTS / 2, slots >> (SLOTS / 2));
    put(out, SLOTS / 2, slots & UINT32_MAX);
    put(out, SIGNALS, part->signals);
    for (int at = 0; at < count; at++) {
        for (uint32_t bit = signal_bit(0); bit; bit >>= 1) {
            if (part->signals & bit) {
                put(out, 1, (satellites[at].tracked & bit) != 0);
            }
        }
    }
}

static void put_satellites(Writer *out, const Satellite *satellites, int count, bool rates) {
    for (int at = 0; at < count; at++) {
        double rough = satellites[at].rough;
        put(out, WHOLE_MS_BITS, isnan(rough) ? NO_WHOLE_MS : (int64_t)rough >> FRACTION_BITS);
    }
    for (int at = 0; rates && at < count; at++) {
        put(out, INFO_BITS, satellites[at].info);
    }
    for (int at = 0; at < count; at++) {
        double rough = satellites[at].rough;
        put(out, FRACTION_BITS, isnan(rough) ? 0 : (int64_t)rough);
    }
    for (int at = 0; rates && at < count; at++) {
        put_fine(out, satellites[at].rough_mps, (Fine){ROUGH_RATE_BITS, 1});
    }
}

/* `owners` has the satellite of each of the part's rows. */
static void put_cells(Writer *out, const Source *source, const Layout *layout, const Part *part,
                      const Satellite *const *owners) {
    int first = part->first;
    int end = part->end;
    for (int row = first; row < end; row++) {
        put_cell(out, source->code_m[row] / ROUGH_M, owners[row - first]->rough, layout->code, row, &source->unfit[0]);
    }
    for (int row = first; row < end; row++) {
        put_cell(out, source->phase_m[row] / ROUGH_M, owners[row - first]->rough, layout->phase, row,
                 &source->unfit[1]);
    }
    for (int row = first; row < end; row++) {
        put(out, layout->lock_bits, lock_indicator(source->lock_ms[row], layout->lock_bits));
    }
    for (int row = first; row < end; row++) {
        put(out, 1, source->half_unknown[row]);
    }
    for (int row = first; row < end; row++) {
        put(out, layout->cn0_bits, cn0_steps(source->cn0_dbhz[row], layout));
    }
    if (layout->rate.bits) {
        for (int row = first; row < end; row++) {
            put_cell(out, source->rate_mps[row], owners[row - first]->rough_mps, layout->rate, row, &source->unfit[2]);
        }
    }
}

/* Writes one whole frame, and returns its end. */
static uint8_t *write_frame(uint8_t *frame, const Source *source, const Part *part) {
    const Layout *layout = &LAYOUTS[source->msm - FIRST_MSM];
    Satellite satellites[MAX_CELLS];
    const Satellite *owners[MAX_CELLS];
    int count = 0;
    for (int row = part->first; row < part->end; count++) {
        int end = satellite_end(source->key, row, part->end);
        satellites[count] = describe_satellite(source, layout, row, end);
        for (; row < end; row++) {
            owners[row - part->first] = &satellites[count];
        }
    }

    Writer writer = {.next = frame + HEAD_BYTES};
    put_header(&writer, source, part, satellites, count);
    put_satellites(&writer, satellites, count, layout->rate.bits);
    put_cells(&writer, source, layout, part, owners);
    put(&writer, -writer.waiting_bits & 7, 0); /* pads the last byte */

    Py_ssize_t payload_size = writer.next - frame - HEAD_BYTES;
    frame[0] = PREAMBLE;
    frame[1] = payload_size >> 8;
    frame[2] = payload_size & UINT8_MAX;
    put(&writer, 8 * CRC_BYTES, crc24q_of(frame, HEAD_BYTES + payload_size));
    return writer.next;
}

/* Writes `count` rows, and returns the last frame's end.
 * A system that has too many cells is split by satellite, with one signal mask for all of its frames. */
static uint8_t *write_epoch(uint8_t *out, const Source *source, int count) {
    const int64_t *key = source->key;
    int row = 0;
    while (row < count) {
        Part part = {.system = key[row] >> SYSTEM_SHIFT};
        int signal_count = 0;
        int system_end = row;
        while (system_end < count && key[system_end] >> SYSTEM_SHIFT == part.system) {
            signal_count += !(part.signals & signal_bit(key[system_end]));
            part.signals |= signal_bit(key[system_end]);
            system_end++;
        }
        while (row < system_end) {
            part.first = row;
            for (int room = MAX_CELLS / signal_count; room && row < system_end; room--) {
                row = satellite_end(key, row, system_end);
            }
            part.end = row;
            part.more = row < count;
            out = write_frame(out, source, &part);
        }
    }
    return out;
}

/* pack(key, channel, code_m, ...): an epoch's columns as whole frames; see _msm.pyi. */
KERNEL(pack) {
    int unfit[] = {-1, -1, -1};
    Source source = {.key = take_ints(call, ANY_LENGTH), .unfit = unfit};
    Py_ssize_t count = call->length;
    source.channel = take_ints(call, count);
    source.code_m = take_floats(call, count);
    source.phase_m = take_floats(call, count);
    source.rate_mps = take_floats(call, count);
    source.cn0_dbhz = take_floats(call, count);
    source.lock_ms = take_ints(call, count);
    source.half_unknown = take_flags(call, count);
    source.tags = take_ints(call, SYSTEMS);
    source.fields = take_ints(call, SYSTEMS);
    source.station_id = take_int(call);
    source.msm = take_int(call);
    int64_t empty_system = take_int(call);
    if (call->failed) {
        return NULL;
    }

    if (source.msm < FIRST_MSM || source.msm > LAST_MSM || empty_system < 0 || empty_system >= SYSTEMS) {
        return PyErr_Format(PyExc_ValueError, "there is no such MSM");
    }
    if (source.station_id < 0 || source.station_id >= 1 << STATION_BITS) {
        return PyErr_Format(PyExc_ValueError, "a station ID must be between 0 and 4095");
    }
    for (Py_ssize_t row = 0; row < count; row++) {
        if (source.key[row] <= (row ? source.key[row - 1] : -1) || source.key[row] >= KEY_COUNT) {
            return PyErr_Format(PyExc_ValueError, "keys must be sorted, distinct and in range");
        }
    }

    uint8_t *buffer = PyMem_Malloc((count + 1) * MAX_BYTES_PER_CELL);
    if (!buffer) {
        return PyErr_NoMemory();
    }
    Part empty = {.system = empty_system};
    uint8_t *end = count ? write_epoch(buffer, &source, count) : write_frame(buffer, &source, &empty);
    PyObject *frames = PyBytes_FromStringAndSize((char *)buffer, end - buffer);
    PyMem_Free(buffer);
    return Py_BuildValue("N(iii)", frames, unfit[0], unfit[1], unfit[2]);
}

MODULE(_msm, EXPORT(count_cells), EXPORT(unpack), EXPORT(pack))
