/* Little-endian numbers at any alignment, as receivers send them. */
#ifndef PHASEMEND_BYTES_H
#define PHASEMEND_BYTES_H

#include <stdint.h>

static inline uint64_t little_endian(const uint8_t *data, int size) {
    uint64_t value = 0;
    while (size--) value = value << 8 | data[size];
    return value;
}

#endif
