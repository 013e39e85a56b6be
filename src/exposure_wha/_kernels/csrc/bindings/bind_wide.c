/* The bindings of the kernels for 32- and 64-bit data. */
#include "bind.h"

int describe_buckets(Buckets *buckets, const Py_buffer *slots, const Py_buffer *starts,
                     const Py_buffer *first_levels)
{
    buckets->slots = slots->buf;
    buckets->itemsize = (int)slots->itemsize;
    buckets->starts = starts->buf;
    buckets->count = length(starts) - 1;
    return require(is_wide(slots) && starts->itemsize == 4 && buckets->count >= 0 &&
                   is_array_of(first_levels, 4, length(starts)) &&
                   (uint64_t)length(slots) >= buckets->starts[buckets->count]);
}

static PyObject *py_count_distinct(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *pixels = &arrays.views[0];
    const Py_buffer *mask = &arrays.views[1];
    const Py_buffer *values = &arrays.views[2];
    const Py_buffer *counts = &arrays.views[3];
    Walk walk;
    Py_ssize_t n = 0;
    if (parse_arguments(args, &arrays, "R?ww", "") && plan_walk_of_any_size(&walk, pixels, mask) &&
        require(walk.channels == 1 && is_wide(pixels) && values->itemsize == pixels->itemsize &&
                is_array_of(counts, 8, length(values)))) {
        const Distinct found = {values->buf, counts->buf, length(values)};
        WITHOUT_GIL(n = count_distinct(&walk, found));
    }
    return finish_call(&arrays, 0, n);
}

static PyObject *py_pack_keys(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *values = &arrays.views[0];
    const Py_buffer *mask = &arrays.views[1];
    const Py_buffer *keys = &arrays.views[2];
    Py_ssize_t n_counted = 0;
    if (parse_arguments(args, &arrays, "R?w", "")) {
        const Flat samples = as_flat(values), chosen = as_flat(mask);
        if (require(is_wide(values) && is_array_of(keys, 8, samples.size) &&
                    samples.size <= 1 << POSITION_BITS &&
                    (!chosen.data || chosen.size == samples.size)))
            WITHOUT_GIL(n_counted = pack_keys(samples, (int)values->itemsize, chosen, keys->buf));
    }
    return finish_call(&arrays, 0, n_counted);
}

static PyObject *py_unpack_order(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *values = &arrays.views[0];
    const Py_buffer *keys = &arrays.views[1];
    Py_ssize_t n_counted;
    int status = 0;
    if (parse_arguments(args, &arrays, "Rw", "n", &n_counted)) {
        const Flat samples = as_flat(values);
        if (require(is_wide(values) && is_array_of(keys, 8, samples.size) && n_counted >= 0 &&
                    n_counted <= samples.size))
            WITHOUT_GIL(status =
                            unpack_order(samples, (int)values->itemsize, keys->buf, n_counted));
    }
    return finish_call(&arrays, status, 0);
}

static PyObject *py_collapse_runs(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *values = &arrays.views[0];
    const Py_buffer *cumulative = &arrays.views[1];
    Py_ssize_t runs = 0;
    Kind kind;
    int letter;
    if (parse_arguments(args, &arrays, "ww", "C", &letter) && kind_of(values, letter, &kind) &&
        require(is_wide(values) && is_wide(cumulative) && length(cumulative) == length(values)))
        WITHOUT_GIL(runs = collapse_runs(values->buf, length(values), kind, cumulative->buf,
                                         (int)cumulative->itemsize));
    return finish_call(&arrays, 0, runs);
}

/* The zones must lead to bins, and the bins to counts, as radix_plan.py plans them. */
static PyObject *py_label_floats(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *values = &arrays.views[0];
    const Py_buffer *zones = &arrays.views[1];
    const Py_buffer *bucket_of_bin = &arrays.views[2];
    const Py_buffer *labels = &arrays.views[3];
    const Py_buffer *counts = &arrays.views[4];
    if (parse_arguments(args, &arrays, "rrrww", "") &&
        require(is_wide(values) && zones->len == sizeof(ZoneBins) << ZONE_BITS &&
                bucket_of_bin->itemsize == 2 && is_array_of(labels, 2, length(values)) &&
                counts->itemsize == 4))
        WITHOUT_GIL(label_floats(values->buf, length(values), (int)values->itemsize, zones->buf,
                                 bucket_of_bin->buf, labels->buf, counts->buf));
    return finish_call(&arrays, 0, 0);
}

/* Binds scatter_floats or collect_floats, which take the same arrays. */
static PyObject *move_floats(PyObject *args, int scattering)
{
    Arrays arrays;
    const Py_buffer *values = &arrays.views[0];
    const Py_buffer *labels = &arrays.views[1];
    const Py_buffer *cursors = &arrays.views[2];
    const Py_buffer *slots = &arrays.views[3];
    if (parse_arguments(args, &arrays, scattering ? "rrww" : "wrwr", "") &&
        require(is_wide(values) && is_array_of(labels, 2, length(values)) &&
                cursors->itemsize == 4 && slots->itemsize == values->itemsize)) {
        const int itemsize = (int)values->itemsize;
        if (scattering)
            WITHOUT_GIL(scatter_floats(values->buf, length(values), itemsize, labels->buf,
                                       cursors->buf, slots->buf));
        else
            WITHOUT_GIL(collect_floats(values->buf, length(values), itemsize, labels->buf,
                                       cursors->buf, slots->buf));
    }
    return finish_call(&arrays, 0, 0);
}

static PyObject *py_scatter_floats(PyObject *module, PyObject *args)
{
    return move_floats(args, 1);
}

static PyObject *py_collect_floats(PyObject *module, PyObject *args)
{
    return move_floats(args, 0);
}

static PyObject *py_rank_buckets(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *slots = &arrays.views[0];
    const Py_buffer *starts = &arrays.views[1];
    const Py_buffer *first_levels = &arrays.views[2];
    const Py_buffer *cumulative = &arrays.views[3];
    Buckets buckets;
    int keep_ranks, status = 0;
    if (parse_arguments(args, &arrays, "wrww", "p", &keep_ranks) &&
        describe_buckets(&buckets, slots, starts, first_levels) &&
        require((cumulative->itemsize == 4 || (cumulative->itemsize == 8 && !keep_ranks)) &&
                (uint64_t)length(cumulative) >= buckets.starts[buckets.count] &&
                *(const uint32_t *)first_levels->buf <= buckets.starts[0])) {
        const Ranking ranking = {cumulative->buf, (int)cumulative->itemsize, keep_ranks,
                                 first_levels->buf};
        WITHOUT_GIL(status = rank_buckets(buckets, ranking));
    }
    return finish_call(&arrays, status, 0);
}

PyMethodDef wide_methods[] = {
    {"count_distinct", py_count_distinct, METH_VARARGS, NULL},
    {"pack_keys", py_pack_keys, METH_VARARGS, NULL},
    {"unpack_order", py_unpack_order, METH_VARARGS, NULL},
    {"collapse_runs", py_collapse_runs, METH_VARARGS, NULL},
    {"label_floats", py_label_floats, METH_VARARGS, NULL},
    {"scatter_floats", py_scatter_floats, METH_VARARGS, NULL},
    {"collect_floats", py_collect_floats, METH_VARARGS, NULL},
    {"rank_buckets", py_rank_buckets, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
