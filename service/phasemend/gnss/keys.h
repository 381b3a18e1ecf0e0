/* How signals.py numbers satellites and signals: a key's bits are system, slot and signal, each from 0. */
#ifndef PHASEMEND_KEYS_H
#define PHASEMEND_KEYS_H

#include "kernel.h"

#define SYSTEMS 7
#define GLONASS 1
#define SLOT_BITS 6
#define SIGNAL_BITS 5
#define SYSTEM_SHIFT (SLOT_BITS + SIGNAL_BITS)
#define SLOTS (1 << SLOT_BITS)
#define SIGNALS (1 << SIGNAL_BITS)
#define KEY_COUNT (SYSTEMS << SYSTEM_SHIFT)

/* GLONASS frequency channels */
#define LOWEST_CHANNEL (-7)
#define CHANNELS 14
#define NO_CHANNEL (-128)

/* An array of any length, whose keys may index a table of KEY_COUNT. */
static inline const int64_t *take_keys(Call *call) {
    const int64_t *key = take_ints(call, ANY_LENGTH);
    for (Py_ssize_t row = 0; !call->failed && row < call->length; row++) {
        if (key[row] < 0 || key[row] >= KEY_COUNT) {
            PyErr_SetString(PyExc_ValueError, "a key is out of range");
            call->failed = true;
        }
    }
    return key;
}

#endif
