/* Steps that numpy is slow at on small arrays. */
#include "kernel.h"
#include "repair/linear.h"

#define MAX_ROWS 512

/* middle(values): the median of those that aren't NaN, or NaN. */
KERNEL(middle) {
    double *values = take_floats(call, ANY_LENGTH);
    if (call->failed) {
        return NULL;
    }
    double kept[MAX_ROWS];
    int n = 0;
    for (Py_ssize_t i = 0; i < call->length && n < MAX_ROWS; i++) {
        if (!isnan(values[i])) {
            kept[n] = values[i];
            n++;
        }
    }
    return PyFloat_FromDouble(median(kept, n));
}

/* inverse(matrix, n): in place. False if it isn't positive definite. BLAS would wake its threads for this. */
KERNEL(inverse) {
    double *matrix = take_floats(call, ANY_LENGTH);
    Py_ssize_t length = call->length;
    Py_ssize_t n = take_int(call);
    if (call->failed) {
        return NULL;
    }
    return PyBool_FromLong(n >= 0 && n * n == length && invert(matrix, n, n));
}

/* observe(mean, cov, at, value, variance): `measure`, on whole arrays. */
KERNEL(observe) {
    double *mean = take_floats(call, ANY_LENGTH);
    Py_ssize_t n = call->length;
    double *cov = take_floats(call, n * n);
    Py_ssize_t at = take_int(call);
    double value = take_float(call);
    double variance = take_float(call);
    if (call->failed) {
        return NULL;
    }
    if (at < 0 || at >= n) {
        return PyErr_Format(PyExc_ValueError, "there is no element %zd", at);
    }
    measure(mean, cov, n, n, at, value, variance);
    Py_RETURN_NONE;
}

MODULE(_fit, EXPORT(middle), EXPORT(inverse), EXPORT(observe))
