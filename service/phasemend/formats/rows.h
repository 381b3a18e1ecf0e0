/* The C side of rows.py: three blocks of columns, which a decoder fills in key order. */
#ifndef PHASEMEND_ROWS_H
#define PHASEMEND_ROWS_H

#include "kernel.h"
#include "gnss/keys.h"

#define NO_LOCK_TIME (-1)
#define UNBOUNDED_MS INT32_MAX

enum {
    KEY,
    CHANNEL,
    LOCK_LOW_MS,
    LOCK_HIGH_MS,
    INT_COLUMNS
};
enum {
    CODE,
    PHASE,
    RATE,
    CN0,
    FLOAT_COLUMNS
};
enum {
    HALF_UNKNOWN,
    HALF_APPLIED,
    FLAG_COLUMNS
};

typedef struct {
    int64_t ints[INT_COLUMNS];
    double floats[FLOAT_COLUMNS];
    bool flags[FLAG_COLUMNS];
} Row;

typedef struct {
    int64_t *ints;
    double *floats;
    bool *flags;
    Py_ssize_t capacity; /* the length of each column */
    Py_ssize_t count;
} Rows;

/* Takes the three arguments that `empty_rows` makes. */
static inline Rows take_rows(Call *call) {
    Rows rows = {.ints = take_ints(call, ANY_LENGTH)};
    rows.capacity = call->length / INT_COLUMNS;
    rows.floats = take_floats(call, rows.capacity * FLOAT_COLUMNS);
    rows.flags = take_flags(call, rows.capacity * FLAG_COLUMNS);
    return rows;
}

/* Puts `item`, of `size` bytes, at place `at` of a column, and moves the `after` items from there up by one. */
static inline void insert_item(void *column, Py_ssize_t at, Py_ssize_t after, const void *item, size_t size) {
    char *place = (char *)column + at * size;
    if (after) {
        memmove(place + size, place, after * size);
    }
    memcpy(place, item, size);
}

/* Keeps the rows in key order. Of two rows with one key, the first stays. A row beyond the capacity is dropped. */
static inline void insert_row(Rows *rows, const Row *row) {
    const int64_t *keys = rows->ints + KEY * rows->capacity;
    Py_ssize_t at = rows->count;
    while (at && keys[at - 1] > row->ints[KEY]) {
        at--;
    }
    if (rows->count == rows->capacity || (at && keys[at - 1] == row->ints[KEY])) {
        return;
    }
    Py_ssize_t after = rows->count - at;
    rows->count++;
    for (int column = 0; column < INT_COLUMNS; column++) {
        insert_item(rows->ints + column * rows->capacity, at, after, &row->ints[column], sizeof(int64_t));
    }
    for (int column = 0; column < FLOAT_COLUMNS; column++) {
        insert_item(rows->floats + column * rows->capacity, at, after, &row->floats[column], sizeof(double));
    }
    for (int column = 0; column < FLAG_COLUMNS; column++) {
        insert_item(rows->flags + column * rows->capacity, at, after, &row->flags[column], sizeof(bool));
    }
}

#endif
