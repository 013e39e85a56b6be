/* The bindings of the kernels that link the frames of a stack by their steady patches. */
#include "bind.h"
#include "../steady/steady.h"

static PyObject *py_measure_patches(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *samples = &arrays.views[0];
    const Py_buffer *measures = &arrays.views[1];
    Py_ssize_t step;
    if (parse_arguments(args, &arrays, "rw", "n", &step) &&
        require(samples->ndim == 3 && samples->itemsize == 4 && step > 0 &&
                samples->shape[1] >= PATCH_SIDE && samples->shape[2] >= PATCH_SIDE)) {
        const Py_ssize_t *shape = samples->shape;
        const Py_ssize_t n_rows = (shape[1] - PATCH_SIDE) / step + 1;
        const Py_ssize_t n_columns = (shape[2] - PATCH_SIDE) / step + 1;
        const Py_ssize_t n_patches = shape[0] * n_rows * n_columns;
        if (require(is_array_of(measures, 4, 2 * n_patches))) {
            float *levels = measures->buf;
            const PatchPlanes planes = {
                samples->buf, shape[0], shape[1], shape[2], step,
                levels, levels + n_patches, n_rows, n_columns,
            };
            WITHOUT_GIL(measure_patches(&planes));
        }
    }
    return finish_call(&arrays, 0, 0);
}

/* Points a pair at the first two arrays, each of levels and then roughnesses. Returns 0 on an
 * error. */
static int describe_pair(PatchPair *pair, const Arrays *arrays)
{
    const Py_buffer *earlier = &arrays->views[0];
    const Py_buffer *later = &arrays->views[1];
    pair->n_patches = length(earlier) / 2;
    pair->earlier.levels = earlier->buf;
    pair->later.levels = later->buf;
    if (!require(is_array_of(earlier, 4, 2 * pair->n_patches) &&
                 is_array_of(later, 4, 2 * pair->n_patches)))
        return 0;
    pair->earlier.roughnesses = pair->earlier.levels + pair->n_patches;
    pair->later.roughnesses = pair->later.levels + pair->n_patches;
    return 1;
}

static PyObject *py_sum_patch_pairs(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *sums = &arrays.views[2];
    PatchPair pair = {0};
    if (parse_arguments(args, &arrays, "rrw", "(ff)(ff)(ff)", &pair.earlier.limit,
                        &pair.later.limit, &pair.earlier.mean, &pair.later.mean,
                        &pair.earlier.scale, &pair.later.scale) &&
        describe_pair(&pair, &arrays) && require(is_array_of(sums, 8, N_PAIR_SUMS)))
        WITHOUT_GIL(sum_patch_pairs(&pair, sums->buf));
    return finish_call(&arrays, 0, 0);
}

static PyObject *py_fit_changes(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *fitted = &arrays.views[2];
    PatchPair pair = {0};
    FitSettings settings;
    int status = 0;
    if (parse_arguments(args, &arrays, "rrw", "(ff)(ff)(ff)ddd", &pair.earlier.limit,
                        &pair.later.limit, &pair.earlier.mean, &pair.later.mean,
                        &pair.earlier.scale, &pair.later.scale, &settings.noise,
                        &settings.log_gain, &settings.stiffness) &&
        describe_pair(&pair, &arrays) &&
        require(is_array_of(fitted, 4, sizeof(FittedChanges) / 4)))
        WITHOUT_GIL(status = fit_changes(&pair, settings, fitted->buf));
    return finish_call(&arrays, status, 0);
}

PyMethodDef steady_methods[] = {
    {"measure_patches", py_measure_patches, METH_VARARGS, NULL},
    {"sum_patch_pairs", py_sum_patch_pairs, METH_VARARGS, NULL},
    {"fit_changes", py_fit_changes, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
