/* The measurement blocks of UBX-RXM-RAWX to columns. Phase stays in cycles, and Doppler in hertz. */
#include "formats/bytes.h"
#include "formats/rows.h"

#define BLOCK_SIZE 32
#define GNSS_IDS 8
#define SIGNAL_IDS 16
#define UBX_SBAS 1
#define UBX_BEIDOU 3
#define UBX_GLONASS 6
#define FIRST_SBAS_PRN 120
#define MAX_LOCK_MS 64500
#define CP_STDEV_MASK 0x0F
#define LAST_LOW_GEO_PRN 5
#define FIRST_HIGH_GEO_PRN 59

/* Byte offsets in a block */
enum {
    PR_MES = 0,
    CP_MES = 8,
    DO_MES = 16,
    GNSS_ID = 20,
    SV_ID,
    SIG_ID,
    FREQ_ID,
    LOCKTIME,
    CNO = 26,
    CP_STDEV = 28,
    TRK_STAT = 30
};
/* Bits of trkStat */
enum {
    PR_VALID = 1,
    CP_VALID = 2,
    HALF_CYC = 4,
    SUB_HALF_CYC = 8
};
/* BeiDou's sigId */
enum {
    B1I_D2 = 1,
    B2I_D2 = 3,
    B3I_D2 = 10
};

static double double_at(const uint8_t *data) {
    union {
        uint64_t bits;
        double value;
    } number = {little_endian(data, sizeof(double))};
    return isfinite(number.value) ? number.value : NAN;
}

static double float_at(const uint8_t *data) {
    union {
        uint32_t bits;
        float value;
    } number = {little_endian(data, sizeof(float))};
    return isfinite(number.value) ? number.value : NAN;
}

/* Only GEO satellites send the D2 message. A receiver that doesn't name signals leaves only the PRN to go by. */
static bool is_beidou_geo(const uint8_t *block, bool names_signals) {
    if (block[GNSS_ID] != UBX_BEIDOU) {
        return false;
    }
    if (names_signals) {
        return block[SIG_ID] == B1I_D2 || block[SIG_ID] == B2I_D2 || block[SIG_ID] == B3I_D2;
    }
    return block[SV_ID] <= LAST_LOW_GEO_PRN || block[SV_ID] >= FIRST_HIGH_GEO_PRN;
}

/* unpack(blocks, first_keys, max_cpstdev, shift_geo, names_signals, ints, floats, flags): see _rawx.pyi. */
KERNEL(unpack) {
    const uint8_t *blocks = take_bytes(call, ANY_LENGTH);
    Py_ssize_t count = call->length / BLOCK_SIZE;
    Py_ssize_t unknown = 0;
    Py_ssize_t noisy = 0;
    const int64_t *first_keys = take_ints(call, GNSS_IDS * SIGNAL_IDS);
    int64_t max_cpstdev = take_int(call);
    bool shift_geo = take_int(call);
    bool names_signals = take_int(call);
    Rows rows = take_rows(call);
    if (call->failed) {
        return NULL;
    }

    for (Py_ssize_t at = 0; at < count; at++) {
        const uint8_t *block = blocks + at * BLOCK_SIZE;
        int gnss = block[GNSS_ID];
        int status = block[TRK_STAT];
        int slot = block[SV_ID] - (gnss == UBX_SBAS ? FIRST_SBAS_PRN : 1);
        int64_t key =
            gnss < GNSS_IDS && block[SIG_ID] < SIGNAL_IDS ? first_keys[gnss * SIGNAL_IDS + block[SIG_ID]] : -1;
        /* A GLONASS satellite is 255 until its slot is known. */
        if (key < 0 || slot < 0 || slot >= SLOTS) {
            unknown++;
            continue;
        }

        double cycles = double_at(block + CP_MES);
        bool offered = status & CP_VALID && cycles != 0;
        bool has_phase = offered && (block[CP_STDEV] & CP_STDEV_MASK) <= max_cpstdev;
        noisy += offered && !has_phase;
        if (!has_phase && !(status & PR_VALID)) {
            continue;
        }
        int64_t lock_ms = little_endian(block + LOCKTIME, sizeof(uint16_t));
        Row row = {
            .ints[KEY] = key | slot << SIGNAL_BITS,
            .ints[CHANNEL] =
                gnss == UBX_GLONASS && block[FREQ_ID] < CHANNELS ? block[FREQ_ID] + LOWEST_CHANNEL : NO_CHANNEL,
            .ints[LOCK_LOW_MS] = lock_ms,
            .ints[LOCK_HIGH_MS] = lock_ms >= MAX_LOCK_MS ? UNBOUNDED_MS : lock_ms + 1,
            .floats[CODE] = status & PR_VALID ? double_at(block + PR_MES) : NAN,
            .floats[PHASE] = has_phase ? cycles + 0.5 * (shift_geo && is_beidou_geo(block, names_signals)) : NAN,
            .floats[RATE] = float_at(block + DO_MES),
            .floats[CN0] = block[CNO] ? block[CNO] : NAN,
            .flags[HALF_UNKNOWN] = !(status & HALF_CYC),
            .flags[HALF_APPLIED] = status & SUB_HALF_CYC,
        };
        insert_row(&rows, &row);
    }
    return Py_BuildValue("nnn", rows.count, unknown, noisy);
}

static const ExportedInt LAYOUT[] = {
    EXPORT_INT(BLOCK_SIZE), EXPORT_INT(GNSS_ID),    EXPORT_INT(SIG_ID),
    EXPORT_INT(GNSS_IDS),   EXPORT_INT(SIGNAL_IDS), END_OF_INTS,
};

MODULE_WITH_INTS(_rawx, LAYOUT, EXPORT(unpack))
