/* The module, on the stable ABI, and what its functions share. */
#include "bind.h"

#include <stdarg.h>

/* Takes the buffer of the next array, in one of parse_arguments' modes. Returns 0 on an error. */
static int hold_buffer(Arrays *arrays, PyObject *array, char mode)
{
    Py_buffer *view = &arrays->views[arrays->held];
    const int flags = (mode == 'r' || mode == 'w' ? PyBUF_C_CONTIGUOUS : PyBUF_STRIDES) |
                      (mode == 'w' || mode == 'W' ? PyBUF_WRITABLE : 0);
    view->obj = NULL;
    if (!array || ((mode != '?' || array != Py_None) && PyObject_GetBuffer(array, view, flags) < 0))
        return 0;
    arrays->held++;
    return 1;
}

int parse_arguments(PyObject *args, Arrays *arrays, const char *modes, const char *format, ...)
{
    va_list places;
    for (arrays->held = 0; modes[arrays->held];)
        if (!hold_buffer(arrays, PyTuple_GetItem(args, arrays->held), modes[arrays->held]))
            return 0;
    PyObject *rest = PyTuple_GetSlice(args, arrays->held, PyTuple_Size(args));
    if (!rest)
        return 0;
    va_start(places, format);
    const int parsed = PyArg_VaParse(rest, format, places);
    va_end(places);
    Py_DecRef(rest);
    return parsed;
}

int require(int condition)
{
    if (!condition && !PyErr_Occurred())
        PyErr_SetString(PyExc_ValueError, "the arrays do not fit this kernel");
    return !PyErr_Occurred();
}

PyObject *finish_call(Arrays *arrays, int status, Py_ssize_t result)
{
    while (arrays->held)
        if (arrays->views[--arrays->held].obj)
            PyBuffer_Release(&arrays->views[arrays->held]);
    if (status < 0)
        return PyErr_NoMemory();
    return PyErr_Occurred() ? NULL : PyLong_FromSsize_t(result);
}

/* Fills an Operand from an array whose channels come last. */
static void describe_operand(Operand *operand, const Py_buffer *view)
{
    operand->data = view->buf;
    operand->itemsize = (int)view->itemsize;
    operand->channel_stride = view->strides[view->ndim - 1];
    for (int axis = 0; axis < view->ndim - 1; axis++)
        operand->strides[axis] = view->strides[axis];
}

int kind_of(const Py_buffer *view, int letter, Kind *kind)
{
    static const char letters[] = "uiuiuifuif"; /* in the order of Kind */
    for (int i = U8; i <= F64; i++)
        if (letters[i] == letter && size_of((Kind)i) == view->itemsize) {
            *kind = (Kind)i;
            return 1;
        }
    *kind = U8;
    return require(0);
}

int plan_walk(Walk *walk, const Py_buffer *pixels, const Py_buffer *other)
{
    return require((pixels->itemsize == 1 || pixels->itemsize == 2) &&
                   (uint64_t)length(pixels) <= UINT32_MAX) &&
           plan_walk_of_any_size(walk, pixels, other);
}

int plan_walk_of_any_size(Walk *walk, const Py_buffer *pixels, const Py_buffer *other)
{
    const int ndim = pixels->ndim;
    other = other && other->obj ? other : NULL;
    if (!require(ndim >= 2 && ndim <= MAX_DIMS && (!other || other->ndim == ndim) &&
                 pixels->shape[ndim - 1] <= MAX_CHANNELS))
        return 0;
    memset(walk, 0, sizeof(Walk));
    for (int axis = 0; axis < ndim; axis++) {
        walk->shape[axis] = pixels->shape[axis];
        if (!require(!other || other->shape[axis] == pixels->shape[axis]))
            return 0;
    }
    walk->ndim = ndim - 1;
    walk->channels = (int)pixels->shape[ndim - 1];
    describe_operand(&walk->pixels, pixels);
    if (other)
        describe_operand(&walk->other, other);
    walk_simplify(walk);
    return pixels->len > 0;
}

/* Switches to an instruction set if this processor has it, and returns whether it does. No kernel
 * may be running meanwhile. */
static PyObject *py_use_instruction_set(PyObject *module, PyObject *args)
{
    const char *name;
    Arrays arrays;
    int found = 0;
    if (parse_arguments(args, &arrays, "", "s", &name))
        for (int i = 0; i < N_INSTRUCTION_SETS; i++)
            if (!strcmp(name, instruction_set_names[i]) && processor_supports((InstructionSet)i)) {
                instruction_set = (InstructionSet)i;
                found = 1;
            }
    return finish_call(&arrays, 0, found);
}

static PyMethodDef methods[] = {
    {"use_instruction_set", py_use_instruction_set, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

PyMethodDef *const method_tables[] = {
    narrow_methods, wide_methods, average_methods, curve_methods, luminance_methods, lut3d_methods,
    debanding_methods, steady_methods, NULL,
};

/* Adds the kernels and their constants to the module. Returns -1 on an error. */
static int add_contents(PyObject *module)
{
    for (int i = 0; method_tables[i]; i++)
        if (PyModule_AddFunctions(module, method_tables[i]))
            return -1;
    const int failed = PyModule_AddIntConstant(module, "POSITION_BITS", POSITION_BITS) ||
                       PyModule_AddIntConstant(module, "ZONE_BITS", ZONE_BITS);
    return failed ? -1 : 0;
}

static PyModuleDef_Slot slots[] = {{Py_mod_exec, (void *)add_contents}, {0, NULL}};

static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "_c", NULL, 0, methods, slots, NULL, NULL, NULL,
};

PyMODINIT_FUNC PyInit__c(void) { return PyModuleDef_Init(&definition); }
