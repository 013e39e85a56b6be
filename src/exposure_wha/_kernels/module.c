/* The kernels' Python face, on the stable ABI. It checks sizes and releases the GIL. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "kernels.h"

#define MAX_BUFFERS 6
#define STRIDED PyBUF_STRIDES
#define FLAT PyBUF_C_CONTIGUOUS

typedef struct {
    int held;
    Py_buffer views[MAX_BUFFERS];
} Buffers;

/* Does nothing after an error, so that a caller checks once, after its last call. */
static Py_buffer *hold(Buffers *buffers, PyObject *array, int flags)
{
    Py_buffer *view = &buffers->views[buffers->held];
    if (PyErr_Occurred() || PyObject_GetBuffer(array, view, flags) < 0)
        return NULL;
    buffers->held++;
    return view;
}

static int require(int condition)
{
    if (!condition && !PyErr_Occurred())
        PyErr_SetString(PyExc_ValueError, "the arrays do not fit this kernel");
    return !PyErr_Occurred();
}

static PyObject *finish(Buffers *buffers, Py_ssize_t result)
{
    while (buffers->held)
        PyBuffer_Release(&buffers->views[--buffers->held]);
    return PyErr_Occurred() ? NULL : PyLong_FromSsize_t(result);
}

static void describe(Operand *operand, const Py_buffer *view)
{
    operand->data = view->buf;
    operand->itemsize = (int)view->itemsize;
    operand->channel_stride = view->strides[view->ndim - 1];
    for (int axis = 0; axis < view->ndim - 1; axis++)
        operand->strides[axis] = view->strides[axis];
}

/* Both arrays have their channels last. Returns 0 on an error or if they are empty. */
static int plan_walk(Walk *walk, const Py_buffer *pixels, const Py_buffer *other,
                     const Py_buffer *tables, Py_ssize_t entry_size)
{
    const int ndim = pixels->ndim;
    if (!require(ndim >= 2 && ndim <= MAX_DIMS && (!other || other->ndim == ndim) &&
                 (pixels->itemsize == 1 || pixels->itemsize == 2) &&
                 (uint64_t)(pixels->len / pixels->itemsize) <= UINT32_MAX))
        return 0;
    const Py_ssize_t channels = pixels->shape[ndim - 1];
    memset(walk, 0, sizeof(Walk));
    for (int axis = 0; axis < ndim; axis++) {
        walk->shape[axis] = pixels->shape[axis];
        require(!other || other->shape[axis] == pixels->shape[axis]);
    }
    if (!require(channels <= MAX_CHANNELS &&
                 tables->len == (channels * entry_size) << (8 * pixels->itemsize)))
        return 0;
    walk->ndim = ndim - 1;
    walk->channels = (int)channels;
    describe(&walk->pixels, pixels);
    if (other)
        describe(&walk->other, other);
    walk_simplify(walk);
    return pixels->len > 0;
}

static PyObject *py_count_codes(PyObject *module, PyObject *args)
{
    PyObject *a, *b, *c;
    Buffers buffers = {0};
    Walk walk;
    int status = 0;
    if (!PyArg_ParseTuple(args, "OOO", &a, &b, &c))
        return NULL;
    Py_buffer *pixels = hold(&buffers, a, STRIDED);
    Py_buffer *mask = b == Py_None ? NULL : hold(&buffers, b, STRIDED);
    Py_buffer *counts = hold(&buffers, c, FLAT | PyBUF_WRITABLE);
    if (counts && plan_walk(&walk, pixels, mask, counts, sizeof(int64_t))) {
        Py_BEGIN_ALLOW_THREADS
        status = count_codes(&walk, counts->buf);
        Py_END_ALLOW_THREADS
    }
    if (status < 0)
        PyErr_NoMemory();
    return finish(&buffers, 0);
}

static PyObject *py_look_up_codes(PyObject *module, PyObject *args)
{
    PyObject *a, *b, *c;
    Buffers buffers = {0};
    Walk walk;
    if (!PyArg_ParseTuple(args, "OOO", &a, &b, &c))
        return NULL;
    Py_buffer *pixels = hold(&buffers, a, STRIDED);
    Py_buffer *tables = hold(&buffers, b, FLAT);
    Py_buffer *out = hold(&buffers, c, STRIDED | PyBUF_WRITABLE);
    if (out && plan_walk(&walk, pixels, out, tables, out->itemsize)) {
        Py_BEGIN_ALLOW_THREADS
        look_up_codes(&walk, tables->buf);
        Py_END_ALLOW_THREADS
    }
    return finish(&buffers, 0);
}

static PyObject *py_count_distinct(PyObject *module, PyObject *args)
{
    PyObject *a, *b;
    Buffers buffers = {0};
    Py_ssize_t used;
    if (!PyArg_ParseTuple(args, "OOn", &a, &b, &used))
        return NULL;
    Py_buffer *values = hold(&buffers, a, FLAT);
    Py_buffer *slots = hold(&buffers, b, FLAT | PyBUF_WRITABLE);
    if (slots && require((values->itemsize == 4 || values->itemsize == 8) && used >= 0 &&
                         slots->len == SLOTS * sizeof(Slot))) {
        Py_BEGIN_ALLOW_THREADS
        used = count_distinct(values->buf, values->len / values->itemsize,
                              (int)values->itemsize, slots->buf, used);
        Py_END_ALLOW_THREADS
    }
    return finish(&buffers, used);
}

static PyObject *py_collapse_runs(PyObject *module, PyObject *args)
{
    PyObject *a, *b;
    Buffers buffers = {0};
    Py_ssize_t runs = 0;
    if (!PyArg_ParseTuple(args, "OO", &a, &b))
        return NULL;
    Py_buffer *values = hold(&buffers, a, FLAT | PyBUF_WRITABLE);
    Py_buffer *ends = hold(&buffers, b, FLAT | PyBUF_WRITABLE);
    if (ends && require((values->itemsize == 4 || values->itemsize == 8) &&
                        ends->len / 8 == values->len / values->itemsize)) {
        Py_BEGIN_ALLOW_THREADS
        runs = collapse_runs(values->buf, ends->len / 8, (int)values->itemsize, ends->buf);
        Py_END_ALLOW_THREADS
    }
    return finish(&buffers, runs);
}

/* `letter` is numpy's for the kind of number. */
static int kind_of(const Py_buffer *levels, int letter, Kind *kind)
{
    static const char letters[] = "uif";
    const char *found = memchr(letters, letter, 3);
    *kind = (Kind)((found ? found - letters : 0) + (levels->itemsize == 4 ? U32 : U64));
    return require(found && (levels->itemsize == 4 || levels->itemsize == 8) && levels->len > 0);
}

static PyObject *py_average_stretches(PyObject *module, PyObject *args)
{
    PyObject *a, *b, *c, *d;
    Buffers buffers = {0};
    Py_ssize_t start, chunk;
    unsigned long long total;
    Kind kind;
    int letter;
    if (!PyArg_ParseTuple(args, "OKOCOnnO", &a, &total, &b, &letter, &c, &start, &chunk, &d))
        return NULL;
    Py_buffer *edges = hold(&buffers, a, FLAT), *levels = hold(&buffers, b, FLAT);
    Py_buffer *ends = hold(&buffers, c, FLAT), *out = hold(&buffers, d, FLAT | PyBUF_WRITABLE);
    if (out && kind_of(levels, letter, &kind) &&
        require(kind != U64 && kind != I64 && ends->len / 4 == levels->len / levels->itemsize &&
                edges->len == out->len + 8 && start >= 0 && start < ends->len / 4 && chunk > 0 &&
                total > 0 && total <= UINT32_MAX)) {
        Average job = {edges->buf,    levels->buf, ends->buf, out->buf, out->len / 8,
                       ends->len / 4, start,       chunk,     total};
        Py_BEGIN_ALLOW_THREADS
        average_stretches(job, kind);
        Py_END_ALLOW_THREADS
    }
    return finish(&buffers, 0);
}

static void drop_index(PyObject *capsule) { index_free(PyCapsule_GetPointer(capsule, "index")); }

static PyObject *py_index_levels(PyObject *module, PyObject *args)
{
    PyObject *a, *capsule = NULL;
    Buffers buffers = {0};
    Index *index;
    Kind kind;
    int letter;
    if (!PyArg_ParseTuple(args, "OC", &a, &letter))
        return NULL;
    Py_buffer *levels = hold(&buffers, a, FLAT);
    if (levels && kind_of(levels, letter, &kind) &&
        require(levels->len / levels->itemsize <= INT32_MAX)) {
        Py_BEGIN_ALLOW_THREADS
        index = index_new(levels->buf, (uint32_t)(levels->len / levels->itemsize), kind);
        Py_END_ALLOW_THREADS
        capsule = index ? PyCapsule_New(index, "index", drop_index) : PyErr_NoMemory();
        if (index && !capsule)
            index_free(index);
    }
    Py_XDECREF(finish(&buffers, 0));
    return capsule;
}

/* The levels must be the ones that the index was made from. */
static PyObject *py_gather(PyObject *module, PyObject *args)
{
    PyObject *capsule, *a, *b, *c, *d, *e, *f;
    Buffers buffers = {0};
    Py_ssize_t misses = 0;
    if (!PyArg_ParseTuple(args, "OOOOOOO", &capsule, &a, &b, &c, &d, &e, &f))
        return NULL;
    const Index *index = PyCapsule_GetPointer(capsule, "index");
    Py_buffer *levels = hold(&buffers, a, FLAT), *table = hold(&buffers, b, FLAT);
    Py_buffer *values = hold(&buffers, c, FLAT);
    Py_buffer *out = hold(&buffers, d, FLAT | PyBUF_WRITABLE);
    Py_buffer *missed = hold(&buffers, e, FLAT | PyBUF_WRITABLE);
    Py_buffer *ranks = hold(&buffers, f, FLAT | PyBUF_WRITABLE);
    if (ranks && require(values->itemsize == levels->itemsize &&
                         table->len / 8 == levels->len / levels->itemsize &&
                         out->len / 8 == values->len / values->itemsize &&
                         missed->len == out->len && ranks->len == out->len)) {
        Gather job = {levels->buf, values->buf, table->buf,   out->buf,
                      missed->buf, ranks->buf,  out->len / 8, 0};
        Py_BEGIN_ALLOW_THREADS
        misses = index_gather(index, job);
        Py_END_ALLOW_THREADS
    }
    return finish(&buffers, misses);
}

static PyMethodDef methods[] = {
    {"count_codes", py_count_codes, METH_VARARGS, NULL},
    {"look_up_codes", py_look_up_codes, METH_VARARGS, NULL},
    {"count_distinct", py_count_distinct, METH_VARARGS, NULL},
    {"collapse_runs", py_collapse_runs, METH_VARARGS, NULL},
    {"average_stretches", py_average_stretches, METH_VARARGS, NULL},
    {"index_levels", py_index_levels, METH_VARARGS, NULL},
    {"gather", py_gather, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static int add_constants(PyObject *module) { return PyModule_AddIntMacro(module, SLOTS); }

static PyModuleDef_Slot slots[] = {{Py_mod_exec, (void *)add_constants}, {0, NULL}};

static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "_c", NULL, 0, methods, slots, NULL, NULL, NULL,
};

PyMODINIT_FUNC PyInit__c(void) { return PyModuleDef_Init(&definition); }
