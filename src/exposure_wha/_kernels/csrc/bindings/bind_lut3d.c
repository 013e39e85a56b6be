/* The bindings of the kernels for 3D LUTs. */
#include "bind.h"
#include "../rgb/lut3d.h"

/* Returns the highest cell that the three channels' entries can add up to. */
static uint64_t last_cell(const AxisEntry *entries, Py_ssize_t codes)
{
    uint64_t sum = 0;
    for (int c = 0; c < 3; c++) {
        uint32_t most = 0;
        for (Py_ssize_t code = 0; code < codes; code++, entries++)
            most = entries->cell > most ? entries->cell : most;
        sum += most;
    }
    return sum;
}

static PyObject *py_apply_lut3d(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *rgb = &arrays.views[0];
    const Py_buffer *entries = &arrays.views[1];
    const Py_buffer *terms = &arrays.views[2];
    const Py_buffer *out = &arrays.views[3];
    Lut3D lut;
    Walk walk;
    if (parse_arguments(args, &arrays, "RrrW", "(ff)d", &lut.low, &lut.high, &lut.strength) &&
        plan_walk(&walk, rgb, out) &&
        require(walk.channels == 3 && out->itemsize <= 2 && terms->itemsize == 4 &&
                is_array_of(entries, sizeof(AxisEntry), 3 << 8 * rgb->itemsize) &&
                last_cell(entries->buf, length(entries) / 3) <
                    (uint64_t)length(terms) / CELL_TERMS)) {
        lut.entries = entries->buf;
        lut.terms = terms->buf;
        lut.code_size = (int)rgb->itemsize;
        lut.result_size = (int)out->itemsize;
        WITHOUT_GIL(apply_lut3d(&walk, &lut));
    }
    return finish_call(&arrays, 0, 0);
}

PyMethodDef lut3d_methods[] = {
    {"apply_lut3d", py_apply_lut3d, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
