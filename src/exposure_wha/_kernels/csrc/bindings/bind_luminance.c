/* The bindings of the kernels for luminance. */
#include "bind.h"
#include "../rgb/luminance.h"

static PyObject *py_count_luminance(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *rgb = &arrays.views[0];
    const Py_buffer *mask = &arrays.views[1];
    const Py_buffer *counts = &arrays.views[2];
    uint16_t weights[3];
    Walk walk;
    if (parse_arguments(args, &arrays, "R?w", "(HHH)", weights, weights + 1, weights + 2) &&
        plan_walk(&walk, rgb, mask) &&
        require(walk.channels == 3 && rgb->itemsize == 1 && is_array_of(counts, 8, WORD_CODES)))
        WITHOUT_GIL(count_luminance(&walk, weights, counts->buf));
    return finish_call(&arrays, 0, 0);
}

static PyObject *py_recolour_bytes(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *rgb = &arrays.views[0];
    const Py_buffer *table = &arrays.views[1];
    const Py_buffer *out = &arrays.views[2];
    Recolouring job;
    Walk walk;
    if (parse_arguments(args, &arrays, "RrW", "(HHH)(dd)d", job.weights, job.weights + 1,
                        job.weights + 2, &job.low, &job.high, &job.strength) &&
        plan_walk(&walk, rgb, out) &&
        require(walk.channels == 3 && rgb->itemsize == 1 && out->itemsize <= 2 &&
                is_array_of(table, 8, 2 * WORD_CODES))) {
        job.table = table->buf;
        job.result_size = (int)out->itemsize;
        WITHOUT_GIL(recolour_bytes(&walk, &job));
    }
    return finish_call(&arrays, 0, 0);
}

PyMethodDef luminance_methods[] = {
    {"count_luminance", py_count_luminance, METH_VARARGS, NULL},
    {"recolour_bytes", py_recolour_bytes, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
