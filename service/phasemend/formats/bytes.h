/* Little-endian numbers at any alignment, as receivers send them. */
#ifndef PHASEMEND_BYTES_H
#define PHASEMEND_BYTES_H

#include <stdint.h>

/* The unsigned number in `size` bytes, 8 at most. */
static inline uint64_t little_endian(const uint8_t *data, int size) {
    uint64_t value = 0;
    for (int at = size - 1; at >= 0; at--) {
        value = value << 8 | data[at];
    }
    return value;
}

#endif
