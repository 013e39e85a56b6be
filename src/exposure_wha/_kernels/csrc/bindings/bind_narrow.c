/* The bindings of the kernels for 8- and 16-bit data. */
#include "bind.h"
#include "../average.h"
#include "../narrow/narrow.h"

/* Returns the entries of a table with a row for each channel and a column for each code. */
static Py_ssize_t table_size(const Walk *walk)
{
    return (Py_ssize_t)walk->channels << (8 * walk->pixels.itemsize);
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
        require(is_array_of(counts, 8, table_size(&walk))))
        WITHOUT_GIL(status = count_codes(&walk, counts->buf));
    return finish_call(&arrays, status, 0);
}

static PyObject *py_look_up_codes(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *pixels = &arrays.views[0];
    const Py_buffer *tables = &arrays.views[1];
    const Py_buffer *out = &arrays.views[2];
    Walk walk;
    if (parse_arguments(args, &arrays, "RrW", "") && plan_walk(&walk, pixels, out) &&
        require(is_array_of(tables, out->itemsize, table_size(&walk))))
        WITHOUT_GIL(look_up_codes(&walk, tables->buf));
    return finish_call(&arrays, 0, 0);
}

/* Calls tabulate_means for each channel, and returns its first status that is not 0. */
static int tabulate_rows(const Py_buffer *source, const Py_buffer *reference,
                         Py_ssize_t block_size, double *tables)
{
    const Py_ssize_t codes = source->shape[1], reference_codes = reference->shape[1];
    int status = 0;
    for (Py_ssize_t c = 0; c < source->shape[0] && !status; c++)
        status = tabulate_means((const int64_t *)source->buf + c * codes, codes,
                                (const int64_t *)reference->buf + c * reference_codes,
                                reference_codes, block_size, tables + c * codes);
    return status;
}

enum { LEAST, GREATEST };

/* Writes the least and the greatest code that any row of the counts has. */
static void find_code_range(const Py_buffer *counts, int64_t *code_range)
{
    const Py_ssize_t codes = counts->shape[1];
    code_range[LEAST] = codes - 1;
    code_range[GREATEST] = 0;
    for (Py_ssize_t c = 0; c < counts->shape[0]; c++) {
        const int64_t *row = (const int64_t *)counts->buf + c * codes;
        for (Py_ssize_t code = 0; code < code_range[LEAST]; code++)
            code_range[LEAST] = row[code] ? code : code_range[LEAST];
        for (Py_ssize_t code = codes - 1; code > code_range[GREATEST]; code--)
            code_range[GREATEST] = row[code] ? code : code_range[GREATEST];
    }
}

static PyObject *py_tabulate_means(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *source = &arrays.views[0];
    const Py_buffer *reference = &arrays.views[1];
    const Py_buffer *tables = &arrays.views[2];
    const Py_buffer *code_range = &arrays.views[3];
    Py_ssize_t block_size;
    int status = 0;
    if (parse_arguments(args, &arrays, "rrww", "n", &block_size) &&
        require(source->ndim == 2 && reference->ndim == 2 &&
                source->shape[0] == reference->shape[0] &&
                is_array_of(source, 8, length(tables)) && reference->itemsize == 8 &&
                tables->itemsize == 8 && is_array_of(code_range, 8, 2) && block_size > 0)) {
        find_code_range(reference, code_range->buf);
        WITHOUT_GIL(status = tabulate_rows(source, reference, block_size, tables->buf));
    }
    return finish_call(&arrays, status, !status);
}

PyMethodDef narrow_methods[] = {
    {"count_codes", py_count_codes, METH_VARARGS, NULL},
    {"look_up_codes", py_look_up_codes, METH_VARARGS, NULL},
    {"tabulate_means", py_tabulate_means, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
