/* How signals.py numbers satellites and signals: a key's bits are system, slot and signal, each from 0. */
#ifndef PHASEMEND_KEYS_H
#define PHASEMEND_KEYS_H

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

#endif
