/* What every C kernel shares: checked access to numpy arrays, and the module boilerplate.
 *
 * A kernel takes its arguments in order with the take_* functions, and then asks `failed`. A wrong type or
 * length becomes a Python exception. Kernels keep no state between calls.
 */
#ifndef PHASEMEND_KERNEL_H
#define PHASEMEND_KERNEL_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define LIGHT_MPS 299792458.0
#define MAX_ARRAYS 40
#define ANY_LENGTH (-1)

typedef struct {
    PyObject *const *args;
    Py_ssize_t count, next, held;
    Py_ssize_t length; /* items in the array taken last */
    bool failed;
    Py_buffer views[MAX_ARRAYS];
} Call;

static inline PyObject *take_object(Call *call) {
    if (!call->failed && call->next >= call->count) {
        PyErr_SetString(PyExc_TypeError, "too few arguments");
        call->failed = true;
    }
    return call->failed ? NULL : call->args[call->next++];
}

/* A C-contiguous array of at least `length` items, in one of the struct-module `formats`. */
static inline void *take_array(Call *call, const char *formats, Py_ssize_t item_size, Py_ssize_t length) {
    PyObject *object = take_object(call);
    Py_buffer *view = &call->views[call->held];
    call->length = 0;
    if (!object || PyObject_GetBuffer(object, view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT) < 0) {
        call->failed = true;
        return NULL;
    }
    call->held++;
    if (view->itemsize != item_size || !strchr(formats, view->format[0]) || view->len / item_size < length) {
        PyErr_Format(PyExc_ValueError, "argument %zd has the wrong type or is too short", call->next);
        call->failed = true;
        return NULL;
    }
    call->length = view->len / item_size;
    return view->buf;
}

static inline double *take_floats(Call *call, Py_ssize_t length) { return take_array(call, "d", 8, length); }
static inline int64_t *take_ints(Call *call, Py_ssize_t length) { return take_array(call, "lq", 8, length); }
static inline bool *take_flags(Call *call, Py_ssize_t length) { return take_array(call, "?", 1, length); }
static inline uint8_t *take_bytes(Call *call, Py_ssize_t length) { return take_array(call, "B", 1, length); }

static inline double take_float(Call *call) {
    PyObject *object = take_object(call);
    double value = object ? PyFloat_AsDouble(object) : 0;
    call->failed |= value == -1 && PyErr_Occurred();
    return value;
}

static inline int64_t take_int(Call *call) {
    PyObject *object = take_object(call);
    int64_t value = object ? PyLong_AsLongLong(object) : 0;
    call->failed |= value == -1 && PyErr_Occurred();
    return value;
}

/* Defines the kernel `name`, whose body sees `call`. Its arrays are released when it returns. */
#define KERNEL(name)                                                                       \
    static PyObject *name##_body(Call *call);                                              \
    static PyObject *name##_entry(PyObject *self, PyObject *const *args, Py_ssize_t count) { \
        Call call;                                                                         \
        call.args = args, call.count = count, call.next = call.held = call.failed = 0;     \
        PyObject *result = name##_body(&call);                                             \
        while (call.held) PyBuffer_Release(&call.views[--call.held]);                      \
        return result;                                                                     \
    }                                                                                      \
    static PyObject *name##_body(Call *call)

#define EXPORT(name) {#name, (PyCFunction)(void (*)(void))name##_entry, METH_FASTCALL, NULL}

#define MODULE(name, ...)                                                                          \
    static PyMethodDef methods[] = {__VA_ARGS__, {NULL}};                                          \
    static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, #name, NULL, 0, methods};           \
    PyMODINIT_FUNC PyInit_##name(void) { return PyModuleDef_Init(&module); }

#endif
