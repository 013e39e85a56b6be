/* The bindings of the kernels for 8- and 16-bit data. */
#include <stdlib.h>

#include "bind.h"
#include "../narrow/narrow.h"

/* Returns the number of all bit patterns of a walk's pixels. */
static Py_ssize_t all_codes(const Walk *walk) { return (Py_ssize_t)1 << 8 * walk->pixels.itemsize; }

/* Adds the codes that the mask chooses to a row for each channel, with a column for every code. */
static int add_counts(const Walk *walk, int64_t *totals)
{
    Counts counts;
    const int status = count_codes(walk, walk->pixels.itemsize == 1 ? U8 : U16, &counts);
    for (int c = 0; !status && c < walk->channels; c++) {
        const uint32_t *table = counts.counts + c * counts.size;
        int64_t *row = totals + c * all_codes(walk);
        /* The span wraps around the end of the table once at most. */
        for (ptrdiff_t code = counts.span.low, n; code <= counts.span.high; code += n) {
            const ptrdiff_t entry = code & (counts.size - 1);
            n = smaller(counts.span.high + 1 - code, counts.size - entry);
            for (ptrdiff_t i = 0; i < n; i++)
                row[code + i] += table[entry + i];
        }
    }
    free(counts.counts);
    return status;
}

static PyObject *py_count_codes(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *pixels = &arrays.views[0];
    const Py_buffer *mask = &arrays.views[1];
    const Py_buffer *counts = &arrays.views[2];
    Walk walk;
    int status = 0;
    if (parse_arguments(args, &arrays, "R?w", "") && plan_walk(&walk, pixels, mask) &&
        require(is_array_of(counts, 8, walk.channels * all_codes(&walk))))
        WITHOUT_GIL(status = add_counts(&walk, counts->buf));
    return finish_call(&arrays, status, 0);
}

/* Writes the channels' histograms one after the other, and the index at which each ends. */
static int list_channels(const Walk *walk, Kind kind, char *levels, int64_t *cumulative,
                         int64_t *ends)
{
    Counts counts;
    const int status = count_codes(walk, kind, &counts);
    ptrdiff_t n = 0;
    for (int c = 0; !status && c < walk->channels; c++) {
        n += list_levels(&counts, c, levels + n * size_of(kind), size_of(kind), cumulative + n);
        ends[c] = n;
    }
    free(counts.counts);
    return status;
}

static PyObject *py_count_levels(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *pixels = &arrays.views[0];
    const Py_buffer *mask = &arrays.views[1];
    const Py_buffer *levels = &arrays.views[2];
    const Py_buffer *cumulative = &arrays.views[3];
    const Py_buffer *ends = &arrays.views[4];
    Walk walk;
    Kind kind;
    int letter, status = 0;
    if (parse_arguments(args, &arrays, "R?www", "C", &letter) && kind_of(pixels, letter, &kind) &&
        plan_walk(&walk, pixels, mask) &&
        require(length(levels) > smaller(length(pixels), walk.channels * all_codes(&walk)) &&
                levels->itemsize == pixels->itemsize &&
                is_array_of(cumulative, 8, length(levels)) && is_array_of(ends, 8, walk.channels)))
        WITHOUT_GIL(status = list_channels(&walk, kind, levels->buf, cumulative->buf, ends->buf));
    return finish_call(&arrays, status, 0);
}

static PyObject *py_find_span(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *pixels = &arrays.views[0];
    const Py_buffer *span = &arrays.views[1];
    Walk walk;
    Kind kind;
    int letter;
    if (parse_arguments(args, &arrays, "Rw", "C", &letter) && kind_of(pixels, letter, &kind) &&
        plan_walk(&walk, pixels, NULL) && require(is_array_of(span, 4, 2)))
        WITHOUT_GIL(*(Span *)span->buf = occupied_span(&walk, kind));
    return finish_call(&arrays, 0, 0);
}

static PyObject *py_look_up_codes(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *pixels = &arrays.views[0];
    const Py_buffer *tables = &arrays.views[1];
    const Py_buffer *out = &arrays.views[2];
    Walk walk;
    if (parse_arguments(args, &arrays, "RrW", "") && plan_walk(&walk, pixels, out)) {
        const Py_ssize_t size = length(tables) / walk.channels;
        if (require(is_table_size(size) && size <= all_codes(&walk) &&
                    is_array_of(tables, out->itemsize, walk.channels * size)))
            WITHOUT_GIL(look_up_codes(&walk, tables->buf, size));
    }
    return finish_call(&arrays, 0, 0);
}

PyMethodDef narrow_methods[] = {
    {"count_codes", py_count_codes, METH_VARARGS, NULL},
    {"count_levels", py_count_levels, METH_VARARGS, NULL},
    {"find_span", py_find_span, METH_VARARGS, NULL},
    {"look_up_codes", py_look_up_codes, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
