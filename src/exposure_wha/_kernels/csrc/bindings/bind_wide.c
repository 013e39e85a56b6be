/* The bindings of the kernels for 32- and 64-bit data. */
#include "bind.h"
#include "../average.h"
#include "../wide/wide.h"

static int is_wide(const Py_buffer *view) { return view->itemsize == 4 || view->itemsize == 8; }

/* Writes the Kind of the levels, given numpy's `letter` for it. Returns 0 on an error. */
static int kind_of(const Py_buffer *levels, int letter, Kind *kind)
{
    static const char letters[] = "uif";
    const char *found = memchr(letters, letter, 3);
    *kind = (Kind)((found ? found - letters : 0) + (levels->itemsize == 4 ? U32 : U64));
    return require(found && is_wide(levels) && levels->len > 0);
}

/* Fills a Reference. Returns 0 on an error. */
static int describe_reference(Reference *reference, const Py_buffer *levels,
                              const Py_buffer *cumulative, int letter)
{
    reference->levels = levels->buf;
    reference->cumulative = cumulative->buf;
    reference->size = length(levels);
    return kind_of(levels, letter, &reference->kind) &&
           require(reference->kind != U64 && reference->kind != I64 &&
                   is_array_of(cumulative, 4, reference->size));
}

/* Fills Buckets. `first_levels` has an entry for each of the `starts`. Returns 0 on an error. */
static int describe_buckets(Buckets *buckets, const Py_buffer *slots, const Py_buffer *starts,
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
    const Py_buffer *values = &arrays.views[0];
    const Py_buffer *slots = &arrays.views[1];
    Py_ssize_t used = 0;
    if (parse_arguments(args, &arrays, "rw", "n", &used) &&
        require(is_wide(values) && used >= 0 && slots->len == SLOTS * sizeof(Slot)))
        WITHOUT_GIL(used = count_distinct(values->buf, length(values), (int)values->itemsize,
                                          slots->buf, used));
    return finish_call(&arrays, 0, used);
}

static PyObject *py_collapse_runs(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *values = &arrays.views[0];
    const Py_buffer *cumulative = &arrays.views[1];
    Py_ssize_t runs = 0;
    if (parse_arguments(args, &arrays, "ww", "") &&
        require(is_wide(values) && is_array_of(cumulative, 8, length(values))))
        WITHOUT_GIL(runs = collapse_runs(values->buf, length(values), (int)values->itemsize,
                                         cumulative->buf));
    return finish_call(&arrays, 0, runs);
}

static PyObject *py_average_between_edges(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *edges = &arrays.views[0];
    const Py_buffer *levels = &arrays.views[1];
    const Py_buffer *cumulative = &arrays.views[2];
    const Py_buffer *out = &arrays.views[3];
    Reference reference;
    unsigned long long total;
    Py_ssize_t block_size;
    int letter;
    if (parse_arguments(args, &arrays, "rrrw", "CKn", &letter, &total, &block_size) &&
        describe_reference(&reference, levels, cumulative, letter) &&
        require(is_array_of(edges, 8, out->len / 8 + 1) && block_size > 0 && total > 0 &&
                total <= UINT32_MAX)) {
        const int64_t *before = edges->buf;
        const Average job = {before, out->buf, out->len / 8, block_size, total, (uint64_t)*before};
        WITHOUT_GIL(average_between_edges(&reference, job));
    }
    return finish_call(&arrays, 0, 0);
}

/* The zones must lead to bins, and the bins to counts, as _radix_plan.py plans them. */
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

static PyObject *py_average_buckets(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *slots = &arrays.views[0];
    const Py_buffer *starts = &arrays.views[1];
    const Py_buffer *first_levels = &arrays.views[2];
    const Py_buffer *cumulative = &arrays.views[3];
    const Py_buffer *reference_levels = &arrays.views[4];
    const Py_buffer *reference_cumulative = &arrays.views[5];
    Buckets buckets;
    Reference reference;
    Py_ssize_t block_size;
    int letter, status = 0;
    if (parse_arguments(args, &arrays, "wrrrrr", "Cn", &letter, &block_size) &&
        describe_buckets(&buckets, slots, starts, first_levels) &&
        describe_reference(&reference, reference_levels, reference_cumulative, letter) &&
        require(block_size > 0 && cumulative->itemsize == 4 && cumulative->len > 0 &&
                (uint64_t)length(cumulative) >=
                    ((const uint32_t *)first_levels->buf)[buckets.count])) {
        const uint32_t *counts = cumulative->buf;
        WITHOUT_GIL(status = average_buckets(buckets, first_levels->buf, counts,
                                             counts[length(cumulative) - 1], &reference,
                                             block_size));
    }
    return finish_call(&arrays, status, 0);
}

static void drop_index(PyObject *capsule) { index_free(PyCapsule_GetPointer(capsule, "index")); }

/* Returns a capsule that owns an Index. */
static PyObject *py_index_levels(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *levels = &arrays.views[0];
    PyObject *capsule = NULL;
    Index *index;
    Kind kind;
    int letter;
    if (parse_arguments(args, &arrays, "r", "C", &letter) && kind_of(levels, letter, &kind) &&
        require(length(levels) <= INT32_MAX)) {
        WITHOUT_GIL(index = index_new(levels->buf, (uint32_t)length(levels), kind));
        capsule = index ? PyCapsule_New(index, "index", drop_index) : PyErr_NoMemory();
        if (index && !capsule)
            index_free(index);
    }
    Py_DecRef(finish_call(&arrays, 0, 0));
    return capsule;
}

/* The levels must be the ones that the index was made from. */
static PyObject *py_gather(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *levels = &arrays.views[0];
    const Py_buffer *table = &arrays.views[1];
    const Py_buffer *values = &arrays.views[2];
    const Py_buffer *out = &arrays.views[3];
    const Py_buffer *missed = &arrays.views[4];
    const Py_buffer *ranks = &arrays.views[5];
    PyObject *capsule;
    const Index *index;
    Py_ssize_t misses = 0;
    if (parse_arguments(args, &arrays, "rrrwww", "O", &capsule) &&
        (index = PyCapsule_GetPointer(capsule, "index")) != NULL &&
        require(values->itemsize == levels->itemsize && is_array_of(table, 8, length(levels)) &&
                is_array_of(out, 8, length(values)) && missed->len == out->len &&
                ranks->len == out->len)) {
        const Gather job = {levels->buf, values->buf, table->buf,  out->buf,
                            missed->buf, ranks->buf,  length(out), 0};
        WITHOUT_GIL(misses = index_gather(index, job));
    }
    return finish_call(&arrays, 0, misses);
}

PyMethodDef wide_methods[] = {
    {"count_distinct", py_count_distinct, METH_VARARGS, NULL},
    {"collapse_runs", py_collapse_runs, METH_VARARGS, NULL},
    {"average_between_edges", py_average_between_edges, METH_VARARGS, NULL},
    {"label_floats", py_label_floats, METH_VARARGS, NULL},
    {"scatter_floats", py_scatter_floats, METH_VARARGS, NULL},
    {"collect_floats", py_collect_floats, METH_VARARGS, NULL},
    {"rank_buckets", py_rank_buckets, METH_VARARGS, NULL},
    {"average_buckets", py_average_buckets, METH_VARARGS, NULL},
    {"index_levels", py_index_levels, METH_VARARGS, NULL},
    {"gather", py_gather, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
