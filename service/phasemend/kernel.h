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
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define LIGHT_MPS 299792458.0
#define MAX_ARRAYS 40
#define ANY_LENGTH (-1)

/* How many items of a float64 or int64 array one struct fills. All its fields must be of that type. */
#define WIDTH_OF(type) ((Py_ssize_t)(sizeof(type) / sizeof(double)))

/* One call from Python, and how far its arguments have been read. */
typedef struct {
    PyObject *const *args;
    Py_ssize_t count;  /* of arguments */
    Py_ssize_t next;   /* the argument to take next */
    Py_ssize_t held;   /* views to release */
    Py_ssize_t length; /* items in the array taken last */
    bool failed;
    Py_buffer views[MAX_ARRAYS];
} Call;

/* The next argument, borrowed. NULL once the call has failed. */
static inline PyObject *take_object(Call *call) {
    if (!call->failed && call->next >= call->count) {
        PyErr_SetString(PyExc_TypeError, "too few arguments");
        call->failed = true;
    }
    if (call->failed) {
        return NULL;
    }
    call->next++;
    return call->args[call->next - 1];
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

static inline double *take_floats(Call *call, Py_ssize_t length) {
    return take_array(call, "d", sizeof(double), length);
}

static inline int64_t *take_ints(Call *call, Py_ssize_t length) {
    return take_array(call, "lq", sizeof(int64_t), length);
}

static inline bool *take_flags(Call *call, Py_ssize_t length) {
    return take_array(call, "?", sizeof(bool), length);
}

static inline uint8_t *take_bytes(Call *call, Py_ssize_t length) {
    return take_array(call, "B", sizeof(uint8_t), length);
}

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

/* Runs a kernel's body on Python's arguments, and then releases the arrays that it took. */
static inline PyObject *run_kernel(PyObject *(*body)(Call *), PyObject *const *args, Py_ssize_t count) {
    Call call; /* no initialiser, which would clear all the views on every call */
    call.args = args;
    call.count = count;
    call.next = 0;
    call.held = 0;
    call.length = 0;
    call.failed = false;
    PyObject *result = body(&call);
    for (Py_ssize_t at = call.held - 1; at >= 0; at--) {
        PyBuffer_Release(&call.views[at]);
    }
    return result;
}

/* Defines the kernel `name`, whose body sees `call`. */
#define KERNEL(name)                                                                                                   \
    static PyObject *name##_body(Call *call);                                                                          \
    static PyObject *name##_entry(PyObject *self, PyObject *const *args, Py_ssize_t count) {                           \
        (void)self;                                                                                                    \
        return run_kernel(name##_body, args, count);                                                                   \
    }                                                                                                                  \
    static PyObject *name##_body(Call *call)

/* A whole number that Python reads as an attribute of the module, so that a layout is defined only in C. */
typedef struct {
    const char *name;
    long value;
} ExportedInt;

/* Adds `ints`, which end with a null name. Returns 0, or -1 with an exception set. */
static inline int export_ints(PyObject *target, const ExportedInt *ints) {
    for (const ExportedInt *one = ints; one->name; one++) {
        if (PyModule_AddIntConstant(target, one->name, one->value) < 0) {
            return -1;
        }
    }
    return 0;
}

// clang-format off
#define EXPORT(name) {#name, (PyCFunction)(void (*)(void))name##_entry, METH_FASTCALL, NULL}
#define EXPORT_INT(name) {#name, name}                                                   /* a macro or an enumerator */
#define EXPORT_FIELD(name, type, field) {#name, offsetof(type, field) / sizeof(double)}  /* a field's column */
#define EXPORT_WIDTH(name, type) {#name, WIDTH_OF(type)}                                 /* a struct's columns */
#define END_OF_INTS {NULL, 0}
// clang-format on

/* Defines the module `name`, with an array of ExportedInt and then its kernels, each in EXPORT. */
#define MODULE_WITH_INTS(name, ints, ...)                                                                              \
    static int fill_module(PyObject *target) {                                                                         \
        return export_ints(target, ints);                                                                              \
    }                                                                                                                  \
    static PyMethodDef methods[] = {__VA_ARGS__, {NULL, NULL, 0, NULL}};                                               \
    static PyModuleDef_Slot module_slots[] = {{Py_mod_exec, fill_module}, {0, NULL}};                                  \
    static PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = #name, .m_methods = methods,                         \
                                 .m_slots = module_slots};                                                             \
    PyMODINIT_FUNC PyInit_##name(void) {                                                                               \
        return PyModuleDef_Init(&module);                                                                              \
    }

/* Defines a module of kernels alone. */
#define MODULE(name, ...)                                                                                              \
    static const ExportedInt no_ints[] = {END_OF_INTS};                                                                \
    MODULE_WITH_INTS(name, no_ints, __VA_ARGS__)

#endif
