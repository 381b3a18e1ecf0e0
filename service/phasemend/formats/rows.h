/* The C side of rows.py: three blocks of columns, which a decoder fills in key order. */
#ifndef PHASEMEND_ROWS_H
#define PHASEMEND_ROWS_H

#include "kernel.h"

#define KEY_COUNT (7 << 11)
#define GLONASS 1
#define NO_CHANNEL (-128)
#define NO_LOCK_TIME (-1)
#define UNBOUNDED_MS INT32_MAX

enum { KEY, CHANNEL, LOCK_LOW_MS, LOCK_HIGH_MS, INT_COLUMNS };
enum { CODE, PHASE, RATE, CN0, FLOAT_COLUMNS };
enum { HALF_UNKNOWN, HALF_APPLIED, FLAG_COLUMNS };

typedef struct {
    int64_t ints[INT_COLUMNS];
    double floats[FLOAT_COLUMNS];
    bool flags[FLAG_COLUMNS];
} Row;

typedef struct {
    int64_t *ints;
    double *floats;
    bool *flags;
    Py_ssize_t capacity, count;
} Rows;

static inline Rows take_rows(Call *call) {
    Rows rows = {.ints = take_ints(call, ANY_LENGTH)};
    rows.capacity = call->length / INT_COLUMNS;
    rows.floats = take_floats(call, rows.capacity * FLOAT_COLUMNS);
    rows.flags = take_flags(call, rows.capacity * FLAG_COLUMNS);
    return rows;
}

#define INSERT_INTO(block, columns)                                                          \
    for (int column = 0; column < columns; column++) {                                       \
        Py_ssize_t cell = column * rows->capacity + at;                                      \
        if (after) memmove(&rows->block[cell + 1], &rows->block[cell], after * sizeof *rows->block); \
        rows->block[cell] = row->block[column];                                              \
    }

/* Of two rows with one key, the first stays. */
static inline void insert_row(Rows *rows, const Row *row) {
    Py_ssize_t at = rows->count;
    while (at && rows->ints[at - 1] > row->ints[KEY]) at--;
    if (rows->count == rows->capacity || (at && rows->ints[at - 1] == row->ints[KEY])) return;
    Py_ssize_t after = rows->count++ - at;
    INSERT_INTO(ints, INT_COLUMNS)
    INSERT_INTO(floats, FLOAT_COLUMNS)
    INSERT_INTO(flags, FLAG_COLUMNS)
}

#endif
