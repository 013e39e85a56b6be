/* The binding of the kernel that smooths samples within their levels. */
#include "bind.h"
#include "../debanding/smoothing.h"

static PyObject *py_smooth_within_levels(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *positions = &arrays.views[0];
    const Py_buffer *smoothed = &arrays.views[1];
    const Py_buffer *scratch = &arrays.views[2];
    int status = 0;
    if (parse_arguments(args, &arrays, "rww", "") &&
        require(positions->ndim == 4 && (positions->itemsize == 2 || positions->itemsize == 4) &&
                is_array_of(smoothed, positions->itemsize, length(positions)) &&
                is_array_of(scratch, positions->itemsize, length(positions))) &&
        positions->len) {
        const Py_ssize_t *shape = positions->shape;
        const Planes planes = {
            positions->buf, smoothed->buf, scratch->buf, (int)positions->itemsize,
            shape[0], shape[1], shape[2], shape[3],
        };
        WITHOUT_GIL(status = smooth_within_levels(&planes));
    }
    return finish_call(&arrays, status, 0);
}

PyMethodDef debanding_methods[] = {
    {"smooth_within_levels", py_smooth_within_levels, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
