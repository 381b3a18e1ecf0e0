/* CRC-24Q, as RTCM 3 frames and Galileo pages use it. Data followed by its own CRC gives zero. */
#ifndef PHASEMEND_CRC24Q_H
#define PHASEMEND_CRC24Q_H

#include "kernel.h"

#define CRC24Q_POLYNOMIAL 0x864CFB00u /* in the top 24 bits */

/* The CRC of `size` bytes, in the low 24 bits. */
static inline uint32_t crc24q_of(const uint8_t *data, Py_ssize_t size) {
    uint32_t of_byte[UINT8_MAX + 1];
    uint32_t power = CRC24Q_POLYNOMIAL;
    uint32_t crc = 0;
    /* The CRC is linear, so the table doubles with each bit, and is cheap enough to make on every call. */
    of_byte[0] = 0;
    for (int bit = 1; bit <= UINT8_MAX; bit <<= 1) {
        for (int below = 0; below < bit; below++) {
            of_byte[bit + below] = power ^ of_byte[below];
        }
        power = (power << 1) ^ (power >> 31 ? CRC24Q_POLYNOMIAL : 0);
    }
    for (Py_ssize_t at = 0; at < size; at++) {
        crc = (crc << 8) ^ of_byte[(crc >> 24) ^ data[at]];
    }
    return crc >> 8;
}

#endif
