/* Repeats the calls that record.py wrote down, with each instruction set that the processor has,
 * and compares every byte of their arrays. It stands in for the little of Python that the
 * extension uses, so it runs on targets that have none. Usage: replay RECORDING */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "bindings/bind.h"

typedef struct {
    int64_t kind; /* 'a' for an array, 'i', 'f', 'N' for None, or 'x' for an index */
    int64_t integer;
    double real;
    Py_buffer view;
    Py_ssize_t shape[MAX_DIMS], strides[MAX_DIMS];
    size_t span;
    char *memory, *expected;
} Argument;

static Argument arguments[32];
static Py_ssize_t count, first_scalar, result;
static PyObject *error;
/* Those made so far. An argument names one by its place here. */
static void *indices[4096];
static size_t n_indices;
static FILE *recording;

PyObject _Py_NoneStruct, *PyExc_ValueError = &_Py_NoneStruct;

static void fail(const char *what, const char *where)
{
    printf("FAILED with %s: %s %s\n", instruction_set_names[instruction_set], what, where);
    exit(1);
}

PyObject *PyTuple_GetItem(PyObject *args, Py_ssize_t i)
{
    return arguments[i].kind == 'N' ? Py_None : (PyObject *)(arguments + i);
}

PyObject *PyTuple_GetSlice(PyObject *args, Py_ssize_t start, Py_ssize_t stop)
{
    first_scalar = start;
    return Py_None;
}

int PyObject_GetBuffer(PyObject *array, Py_buffer *view, int flags)
{
    *view = ((Argument *)array)->view;
    return 0;
}

int PyArg_VaParse(PyObject *args, const char *format, va_list places)
{
    for (const Argument *a = arguments + first_scalar; *format; a += !strchr("()", *format++))
        switch (*format) {
        case 'n': *va_arg(places, Py_ssize_t *) = (Py_ssize_t)a->integer; break;
        case 'L': *va_arg(places, long long *) = (long long)a->integer; break;
        case 'i':
        case 'C':
        case 'p': *va_arg(places, int *) = (int)a->integer; break;
        case 'K': *va_arg(places, unsigned long long *) = (unsigned long long)a->integer; break;
        case 'H': *va_arg(places, unsigned short *) = (unsigned short)a->integer; break;
        case 'f': *va_arg(places, float *) = (float)a->real; break;
        case 'd': *va_arg(places, double *) = a->real; break;
        case 'O': *va_arg(places, PyObject **) = indices[a->integer]; break;
        case '(':
        case ')': break;
        default: fail("unknown format", format);
        }
    return 1;
}

PyObject *PyCapsule_New(void *pointer, const char *name, PyCapsule_Destructor destructor)
{
    if (n_indices == sizeof indices / sizeof *indices)
        fail("too many indices in", "the recording");
    indices[n_indices++] = pointer;
    return Py_None;
}

PyObject *PyLong_FromSsize_t(Py_ssize_t value)
{
    result = value;
    return Py_None;
}

void *PyCapsule_GetPointer(PyObject *capsule, const char *name) { return capsule; }
Py_ssize_t PyTuple_Size(PyObject *args) { return count; }
void PyBuffer_Release(Py_buffer *view) {}
void Py_DecRef(PyObject *object) {}
void PyErr_SetString(PyObject *type, const char *message) { error = type; }
PyObject *PyErr_Occurred(void) { return error; }
PyObject *PyErr_NoMemory(void) { return NULL; }
PyThreadState *PyEval_SaveThread(void) { return NULL; }
void PyEval_RestoreThread(PyThreadState *state) {}
int PyModule_AddFunctions(PyObject *module, PyMethodDef *methods) { return 0; }
int PyModule_AddIntConstant(PyObject *module, const char *name, long value) { return 0; }
PyObject *PyModuleDef_Init(PyModuleDef *definition) { return NULL; }

static void *read_into(void *place, size_t size)
{
    if (!place || fread(place, 1, size, recording) != size)
        fail("cannot read", "the recording");
    return place;
}

static int64_t read_integer(void)
{
    int64_t value;
    return *(int64_t *)read_into(&value, 8);
}

static void read_argument(Argument *a)
{
    memset(a, 0, sizeof *a);
    a->kind = read_integer();
    if (a->kind != 'a') {
        a->integer = read_integer();
        read_into(&a->real, 8);
        return;
    }
    a->view.obj = (PyObject *)a;
    a->view.len = read_integer();
    a->view.itemsize = read_integer();
    a->view.ndim = (int)read_integer();
    a->view.shape = read_into(a->shape, 8 * (size_t)a->view.ndim);
    a->view.strides = read_into(a->strides, 8 * (size_t)a->view.ndim);
    const int64_t offset = read_integer(), changed = read_integer();
    a->span = (size_t)read_integer();
    a->memory = read_into(malloc(a->span + 1), a->span);
    a->expected = changed ? read_into(malloc(a->span + 1), a->span)
                          : memcpy(malloc(a->span + 1), a->memory, a->span);
    a->view.buf = a->memory + offset;
}

static PyCFunction find(const char *name)
{
    for (int t = 0; method_tables[t]; t++)
        for (const PyMethodDef *method = method_tables[t]; method->ml_name; method++)
            if (!strcmp(method->ml_name, name))
                return method->ml_meth;
    fail("no kernel", name);
    return NULL;
}

static int replay_calls(void)
{
    char name[32];
    int calls = 0;
    for (; fread(name, sizeof name, 1, recording); calls++) {
        const int64_t expected = read_integer();
        count = read_integer();
        for (int i = 0; i < count; i++)
            read_argument(arguments + i);
        if (!find(name)(NULL, NULL) || result != expected)
            fail("wrong result from", name);
        for (Argument *a = arguments; a < arguments + count; a++) {
            if (a->span && memcmp(a->memory, a->expected, a->span))
                fail("wrong array from", name);
            free(a->memory);
            free(a->expected);
        }
    }
    return calls;
}

int main(int argc, char **argv)
{
    for (int i = 0; i < N_INSTRUCTION_SETS; i++) {
        if (!processor_supports((InstructionSet)i))
            continue;
        instruction_set = (InstructionSet)i;
        const int calls = argc == 2 && (recording = fopen(argv[1], "rb")) ? replay_calls() : 0;
        if (!calls)
            fail("no calls in", "the recording");
        printf("%s: %d calls agree\n", instruction_set_names[instruction_set], calls);
        fclose(recording);
        while (n_indices)
            index_free(indices[--n_indices]);
    }
    return 0;
}
