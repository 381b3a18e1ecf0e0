/* The checksums of frames. */
#include "formats/crc24q.h"

KERNEL(crc24q) {
    const uint8_t *data = take_bytes(call, ANY_LENGTH);
    return call->failed ? NULL : PyLong_FromLong(crc24q_of(data, call->length));
}

/* fletcher8(data): UBX's checksum, with CK_A in the high byte. */
KERNEL(fletcher8) {
    const uint8_t *data = take_bytes(call, ANY_LENGTH);
    if (call->failed) {
        return NULL;
    }
    uint8_t sum = 0;
    uint8_t sum_of_sums = 0;
    for (Py_ssize_t at = 0; at < call->length; at++) {
        sum += data[at];
        sum_of_sums += sum;
    }
    return PyLong_FromLong(sum << 8 | sum_of_sums);
}

MODULE(_checksums, EXPORT(crc24q), EXPORT(fletcher8))
