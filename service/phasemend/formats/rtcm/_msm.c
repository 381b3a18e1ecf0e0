/* MSM4 to MSM7 bit fields (RTCM 10403.3, section 3.5.12) to and from columns in metres. */
#include "formats/crc24q.h"
#include "formats/rows.h"

#define SYSTEMS 7
#define MAX_CELLS 64
#define FRAME_HEAD_BITS 24
#define MASKS_AT_BIT (FRAME_HEAD_BITS + 73)
#define ROUGH_M (LIGHT_MPS / 1000 / 1024) /* DF398 */
#define NO_WHOLE_MS 255                   /* DF397 */
#define ROUGH_RATE_BITS 14                /* DF399 */
#define NO_EXTENDED_INFO 15
#define LAST_EXTENDED_LOCK 704 /* DF407 */

/* A fine field: its width, and how many of its steps make one step of the rough field. */
typedef struct {
    int bits;
    double per_rough;
} Fine;

typedef struct {
    Fine code, phase, rate;
    int lock_bits, cn0_bits;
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
    int size, system, satellite_count, signal_count, cell_count;
    int satellites[64], signals[32];
    int cell_mask_at, data_at;
} Message;

/* Up to 32 bits. read_header has checked that they lie within the frame. */
static int64_t bits_at(const uint8_t *data, int at, int width) {
    uint64_t window = 0;
    int end = at + width;
    for (int byte = at >> 3; byte < (end + 7) >> 3; byte++) window = window << 8 | data[byte];
    return window >> (-end & 7) & ((1ull << width) - 1);
}

/* Two's complement, where the most negative value means 'invalid'. */
static double signed_at(const uint8_t *data, int at, int width) {
    int64_t raw = bits_at(data, at, width), top = 1ll << (width - 1);
    return raw == top ? NAN : (double)((raw ^ top) - top);
}

static int read_mask(const uint8_t *data, int at, int width, int *members) {
    int count = 0;
    for (int bit = 0; bit < width; bit++)
        if (bits_at(data, at + bit, 1)) members[count++] = bit;
    return count;
}

/* False unless `frame` starts with an MSM4 to MSM7 that is long enough for all that its masks announce. */
static bool read_header(Message *message, const uint8_t *frame, Py_ssize_t available) {
    if (available < 6) return false;
    int end = FRAME_HEAD_BITS + 8 * bits_at(frame, 14, 10), number = bits_at(frame, FRAME_HEAD_BITS, 12);
    message->frame = frame, message->size = end / 8 + 3, message->system = number / 10 - 107;
    message->cell_mask_at = MASKS_AT_BIT + 64 + 32;
    if (message->size > available || message->cell_mask_at > end) return false;
    if (message->system < 0 || message->system >= SYSTEMS || number % 10 < 4 || number % 10 > 7) return false;

    const Layout *layout = message->layout = &LAYOUTS[number % 10 - 4];
    message->satellite_count = read_mask(frame, MASKS_AT_BIT, 64, message->satellites);
    message->signal_count = read_mask(frame, MASKS_AT_BIT + 64, 32, message->signals);
    message->data_at = message->cell_mask_at + message->satellite_count * message->signal_count;
    if (message->data_at > end) return false;
    message->cell_count = 0;
    for (int at = message->cell_mask_at; at < message->data_at; at++) message->cell_count += bits_at(frame, at, 1);

    int satellite_bits = 8 + 10 + (layout->rate.bits ? 4 + ROUGH_RATE_BITS : 0);
    int cell_bits = layout->code.bits + layout->phase.bits + layout->lock_bits + 1 + layout->cn0_bits + layout->rate.bits;
    return message->data_at + message->satellite_count * satellite_bits + message->cell_count * cell_bits <= end;
}

/* DF402 doubles at each step. DF407 counts milliseconds to 63, and then takes 32 steps to double. */
static void read_lock(Row *row, int64_t indicator, int bits) {
    int64_t *low_ms = &row->ints[LOCK_LOW_MS], *high_ms = &row->ints[LOCK_HIGH_MS];
    if (indicator == 0 && isnan(row->floats[PHASE])) {
        *low_ms = *high_ms = NO_LOCK_TIME; /* encoders write 0 beside an absent phase, locked or not */
    } else if (bits == 4) {
        *low_ms = indicator ? 16 << indicator : 0;
        *high_ms = indicator == 15 ? UNBOUNDED_MS : 32 << indicator;
    } else if (indicator > LAST_EXTENDED_LOCK) {
        *low_ms = 0, *high_ms = UNBOUNDED_MS; /* reserved, so it promises nothing */
    } else {
        int doublings = indicator < 64 ? 0 : indicator / 32 - 1;
        *low_ms = (indicator - 32 * doublings) << doublings;
        *high_ms = indicator == LAST_EXTENDED_LOCK ? UNBOUNDED_MS : *low_ms + (1 << doublings);
    }
}

static void read_cells(const Message *message, int64_t *channels, Rows *rows) {
    const uint8_t *frame = message->frame;
    const Layout *layout = message->layout;
    bool rates = layout->rate.bits;
    int satellites = message->satellite_count, cells = message->cell_count;
    int whole_at = message->data_at, info_at = whole_at + 8 * satellites;
    int fraction_at = info_at + 4 * rates * satellites, rough_rate_at = fraction_at + 10 * satellites;
    int code_at = rough_rate_at + ROUGH_RATE_BITS * rates * satellites, phase_at = code_at + layout->code.bits * cells;
    int lock_at = phase_at + layout->phase.bits * cells, half_at = lock_at + layout->lock_bits * cells;
    int cn0_at = half_at + cells, rate_at = cn0_at + layout->cn0_bits * cells;

#define FINE(field) (signed_at(frame, field##_at + cell * layout->field.bits, layout->field.bits) / layout->field.per_rough)
    for (int index = 0, cell = 0, mask_at = message->cell_mask_at; index < satellites; index++) {
        int satellite = message->satellites[index];
        int64_t whole_ms = bits_at(frame, whole_at + 8 * index, 8);
        int64_t info = rates ? bits_at(frame, info_at + 4 * index, 4) : NO_EXTENDED_INFO;
        double rough = whole_ms == NO_WHOLE_MS ? NAN : 1024.0 * whole_ms + bits_at(frame, fraction_at + 10 * index, 10);
        double rough_mps = rates ? signed_at(frame, rough_rate_at + ROUGH_RATE_BITS * index, ROUGH_RATE_BITS) : NAN;
        if (message->system == GLONASS && info <= 13) channels[satellite] = info - 7;

        for (int signal = 0; signal < message->signal_count; signal++) {
            if (!bits_at(frame, mask_at++, 1)) continue;
            int64_t cn0 = bits_at(frame, cn0_at + cell * layout->cn0_bits, layout->cn0_bits);
            Row row = {
                .ints[KEY] = message->system << 11 | satellite << 5 | message->signals[signal],
                .ints[CHANNEL] = message->system == GLONASS ? channels[satellite] : NO_CHANNEL,
                .floats[CODE] = (rough + FINE(code)) * ROUGH_M,
                .floats[PHASE] = (rough + FINE(phase)) * ROUGH_M,
                .floats[RATE] = rates ? rough_mps + FINE(rate) : NAN,
                .floats[CN0] = cn0 ? cn0 / layout->cn0_per_dbhz : NAN,
                .flags[HALF_UNKNOWN] = bits_at(frame, half_at + cell, 1),
            };
            read_lock(&row, bits_at(frame, lock_at + cell * layout->lock_bits, layout->lock_bits), layout->lock_bits);
            insert_row(rows, &row);
            cell++;
        }
    }
#undef FINE
}

KERNEL(count_cells) {
    const uint8_t *frame = take_bytes(call, ANY_LENGTH);
    Message message;
    return call->failed ? NULL : PyLong_FromLong(read_header(&message, frame, call->length) ? message.cell_count : -1);
}

KERNEL(unpack) {
    const uint8_t *frames = take_bytes(call, ANY_LENGTH);
    Py_ssize_t size = call->length;
    int64_t *channels = take_ints(call, 64);
    Rows rows = take_rows(call);
    if (call->failed) return NULL;

    Message message;
    for (Py_ssize_t at = 0; at < size; at += message.size) {
        if (!read_header(&message, frames + at, size - at)) return PyErr_Format(PyExc_ValueError, "not a whole MSM");
        read_cells(&message, channels, &rows);
    }
    return PyLong_FromSsize_t(rows.count);
}

/* Encoding */

/* A frame with one cell and 32 signals in its mask takes 47 bytes, and larger frames take fewer for each cell. */
#define MAX_BYTES_PER_CELL 48

typedef struct {
    const int64_t *key, *channel, *lock_ms, *tags, *fields;
    const double *code_m, *phase_m, *rate_mps, *cn0_dbhz;
    const bool *half_unknown;
    int64_t station_id, msm;
} Source;

typedef struct {
    uint8_t *next;
    uint64_t waiting;
    int waiting_bits;
} Writer;

static void put(Writer *writer, int width, int64_t value) {
    writer->waiting = writer->waiting << width | ((uint64_t)value & ((1ull << width) - 1));
    for (writer->waiting_bits += width; writer->waiting_bits >= 8;)
        *writer->next++ = writer->waiting >> (writer->waiting_bits -= 8);
}

/* False for NaN too. */
static bool fits(double offset, Fine fine) { return fabs(offset * fine.per_rough) < (1 << (fine.bits - 1)) - 0.5; }

static void put_fine(Writer *writer, double offset, Fine fine) {
    put(writer, fine.bits, fits(offset, fine) ? llrint(offset * fine.per_rough) : 1 << (fine.bits - 1));
}

/* One satellite's values, in steps of the rough field that they must share. */
typedef struct {
    double value[2 * 32];
    Fine fine[2 * 32];
    int count;
} Sharers;

static void add_sharer(Sharers *sharers, double value, Fine fine) {
    if (isfinite(value)) sharers->value[sharers->count] = value, sharers->fine[sharers->count++] = fine;
}

/* The rough value that lets the most values fit, or NaN. No fine field reaches further than four rough steps. */
static double choose_rough(const Sharers *sharers, double lowest, double highest) {
    static const int STEPS[] = {0, 1, -1, 2, -2, 3, -3, 4, -4};
    double best = NAN;
    int most = 0;
    for (int step = 0; step < 9; step++)
        for (int near = 0; near < sharers->count; near++) {
            double rough = rint(sharers->value[near]) + STEPS[step];
            if (rough < lowest || rough > highest) continue;
            int fitting = 0;
            for (int at = 0; at < sharers->count; at++) fitting += fits(sharers->value[at] - rough, sharers->fine[at]);
            if (fitting == sharers->count) return rough;
            if (fitting > most) most = fitting, best = rough;
        }
    return best;
}

static int64_t lock_indicator(int64_t lock_ms, int bits) {
    int doublings = 0;
    if (lock_ms <= 0) return 0;
    if (bits == 4) {
        while (doublings < 15 && lock_ms >= 32 << doublings) doublings++;
        return doublings;
    }
    while (lock_ms >> doublings >= 64) doublings++;
    int64_t indicator = (lock_ms >> doublings) + 32 * doublings;
    return indicator < LAST_EXTENDED_LOCK ? indicator : LAST_EXTENDED_LOCK;
}

static int64_t cn0_steps(double cn0_dbhz, const Layout *layout) {
    return cn0_dbhz > 0 ? llrint(fmin(cn0_dbhz * layout->cn0_per_dbhz, (1 << layout->cn0_bits) - 1)) : 0;
}

static uint32_t signal_bit(int64_t key) { return 0x80000000u >> (key & 31); }

/* Writes rows `first` to `end`, which fill at most MAX_CELLS places of the cell mask. Returns the frame's end. */
static uint8_t *write_frame(uint8_t *frame, const Source *source, int system, uint32_t signals, int first, int end,
                            bool more) {
    const Layout *layout = &LAYOUTS[source->msm - 4];
    const int64_t *key = source->key;
    bool rates = layout->rate.bits;
    int count = 0, owner[MAX_CELLS];
    uint32_t tracked[MAX_CELLS];
    int64_t info[MAX_CELLS];
    double rough[MAX_CELLS], rough_mps[MAX_CELLS];
    uint64_t satellites = 0;

    for (int row = first; row < end; count++) {
        int64_t satellite = key[row] >> 5, channel = source->channel[row];
        Sharers ranges, speeds;
        ranges.count = speeds.count = tracked[count] = 0;
        for (; row < end && key[row] >> 5 == satellite; row++) {
            add_sharer(&ranges, source->code_m[row] / ROUGH_M, layout->code);
            add_sharer(&ranges, source->phase_m[row] / ROUGH_M, layout->phase);
            if (rates) add_sharer(&speeds, source->rate_mps[row], layout->rate);
            tracked[count] |= signal_bit(key[row]);
            owner[row - first] = count;
        }
        satellites |= 1ull << (63 - (satellite & 63));
        rough[count] = choose_rough(&ranges, 0, NO_WHOLE_MS * 1024 - 1);
        rough_mps[count] = choose_rough(&speeds, -8191, 8191);
        info[count] = system != GLONASS ? 0 : channel >= -7 && channel <= 6 ? channel + 7 : NO_EXTENDED_INFO;
    }

#define EACH_SATELLITE for (int at = 0; at < count; at++)
#define EACH_CELL for (int row = first; row < end; row++)
    Writer writer = {frame + 3, 0, 0}, *out = &writer;
    put(out, 12, 1070 + 10 * system + source->msm);
    put(out, 12, source->station_id);
    put(out, 30, source->tags[system]);
    put(out, 1, more);
    put(out, 18, source->fields[system]);
    put(out, 32, satellites >> 32);
    put(out, 32, satellites & UINT32_MAX);
    put(out, 32, signals);
    EACH_SATELLITE for (uint32_t bit = signal_bit(0); bit; bit >>= 1) {
        if (signals & bit) put(out, 1, (tracked[at] & bit) != 0);
    }
    EACH_SATELLITE put(out, 8, isnan(rough[at]) ? NO_WHOLE_MS : (int64_t)rough[at] >> 10);
    if (rates) EACH_SATELLITE put(out, 4, info[at]);
    EACH_SATELLITE put(out, 10, isnan(rough[at]) ? 0 : (int64_t)rough[at]);
    if (rates) EACH_SATELLITE put_fine(out, rough_mps[at], (Fine){ROUGH_RATE_BITS, 1});
    EACH_CELL put_fine(out, source->code_m[row] / ROUGH_M - rough[owner[row - first]], layout->code);
    EACH_CELL put_fine(out, source->phase_m[row] / ROUGH_M - rough[owner[row - first]], layout->phase);
    EACH_CELL put(out, layout->lock_bits, lock_indicator(source->lock_ms[row], layout->lock_bits));
    EACH_CELL put(out, 1, source->half_unknown[row]);
    EACH_CELL put(out, layout->cn0_bits, cn0_steps(source->cn0_dbhz[row], layout));
    if (rates) EACH_CELL put_fine(out, source->rate_mps[row] - rough_mps[owner[row - first]], layout->rate);
    put(out, -writer.waiting_bits & 7, 0);
#undef EACH_SATELLITE
#undef EACH_CELL

    Py_ssize_t payload_size = writer.next - frame - 3;
    frame[0] = 0xD3, frame[1] = payload_size >> 8, frame[2] = payload_size & 255;
    put(out, 24, crc24q_of(frame, payload_size + 3));
    return writer.next;
}

/* A system that has too many cells is split by satellite, with one signal mask for all of its frames. */
static uint8_t *write_epoch(uint8_t *out, const Source *source, int count) {
    const int64_t *key = source->key;
    for (int first = 0, system_end = 0; first < count;) {
        int system = key[first] >> 11, signal_count = 0;
        uint32_t signals = 0;
        for (; system_end < count && key[system_end] >> 11 == system; system_end++) {
            signal_count += !(signals & signal_bit(key[system_end]));
            signals |= signal_bit(key[system_end]);
        }
        for (int end = first; first < system_end; first = end) {
            for (int room = MAX_CELLS / signal_count; room && end < system_end; room--)
                for (int64_t satellite = key[end] >> 5; end < system_end && key[end] >> 5 == satellite;) end++;
            out = write_frame(out, source, system, signals, first, end, end < count);
        }
    }
    return out;
}

KERNEL(pack) {
    Source source = {.key = take_ints(call, ANY_LENGTH)};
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
    if (call->failed) return NULL;

    if (source.msm < 4 || source.msm > 7 || empty_system < 0 || empty_system >= SYSTEMS)
        return PyErr_Format(PyExc_ValueError, "there is no such MSM");
    if (source.station_id < 0 || source.station_id > 4095)
        return PyErr_Format(PyExc_ValueError, "a station ID must be between 0 and 4095");
    for (Py_ssize_t row = 0; row < count; row++)
        if (source.key[row] <= (row ? source.key[row - 1] : -1) || source.key[row] >= KEY_COUNT)
            return PyErr_Format(PyExc_ValueError, "keys must be sorted, distinct and in range");

    uint8_t *buffer = PyMem_Malloc((count + 1) * MAX_BYTES_PER_CELL);
    if (!buffer) return PyErr_NoMemory();
    uint8_t *end = count ? write_epoch(buffer, &source, count) : write_frame(buffer, &source, empty_system, 0, 0, 0, false);
    PyObject *frames = PyBytes_FromStringAndSize((char *)buffer, end - buffer);
    PyMem_Free(buffer);
    return frames;
}

MODULE(_msm, EXPORT(count_cells), EXPORT(unpack), EXPORT(pack))
