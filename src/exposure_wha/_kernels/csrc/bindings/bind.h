/* What the bindings share. A binding takes its arrays' buffers, checks their sizes, and runs a
 * kernel without the GIL. _c.pyi says what each takes and returns. */
#ifndef EXPOSURE_WHA_BIND_H
#define EXPOSURE_WHA_BIND_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "../wide/wide.h"

#define MAX_ARRAYS 10

/* A call's first arguments, which are arrays. One that was None has no `obj`. */
typedef struct {
    int held;
    Py_buffer views[MAX_ARRAYS];
} Arrays;

/* Reads a call's arguments, and returns 0 on an error. The arrays come first.
 * `modes` has a letter for each array: r to read and w to write a contiguous one, R and W
 * for any strides, and ? for R or None. `format` is PyArg_ParseTuple's, for the rest. */
int parse_arguments(PyObject *args, Arrays *arrays, const char *modes, const char *format, ...);
/* Sets an error unless the condition holds, and returns whether there is none. */
int require(int condition);
/* Releases the arrays, and returns `result` or the error. A `status` below 0 says that memory ran
 * out. */
PyObject *finish_call(Arrays *arrays, int status, Py_ssize_t result);
/* Writes the Kind of an array, given numpy's `letter` for it. Returns 0 on an error. */
int kind_of(const Py_buffer *view, int letter, Kind *kind);
/* Fills a Walk through two arrays whose channels come last. The other may be NULL or None. Returns
 * 0 on an error or if they are empty. */
int plan_walk_of_any_size(Walk *walk, const Py_buffer *pixels, const Py_buffer *other);
/* The same for pixels of 8 or 16 bits, whose counts fit 32 bits. */
int plan_walk(Walk *walk, const Py_buffer *pixels, const Py_buffer *other);
/* Fills Buckets. `first_levels` has an entry for each of the `starts`. Returns 0 on an error. */
int describe_buckets(Buckets *buckets, const Py_buffer *slots, const Py_buffer *starts,
                     const Py_buffer *first_levels);

#define WITHOUT_GIL(statement)                                                             \
    do {                                                                                   \
        PyThreadState *state = PyEval_SaveThread();                                        \
        statement;                                                                         \
        PyEval_RestoreThread(state);                                                       \
    } while (0)

/* Returns the number of items in an array. */
INLINE Py_ssize_t length(const Py_buffer *view) { return view->len / view->itemsize; }

INLINE int is_array_of(const Py_buffer *view, Py_ssize_t itemsize, Py_ssize_t count)
{
    return view->itemsize == itemsize && length(view) == count;
}

/* Returns an array of one dimension, or one without data for None. */
INLINE Flat as_flat(const Py_buffer *view)
{
    const Flat none = {NULL, 0, 0};
    if (!view->obj || !require(view->ndim == 1))
        return none;
    const Flat flat = {view->buf, view->strides[0], view->shape[0]};
    return flat;
}

INLINE int is_wide(const Py_buffer *view) { return view->itemsize == 4 || view->itemsize == 8; }

extern PyMethodDef narrow_methods[], wide_methods[], average_methods[], curve_methods[];
extern PyMethodDef luminance_methods[], lut3d_methods[], debanding_methods[], steady_methods[];
/* All of those, and then NULL. */
extern PyMethodDef *const method_tables[];

#endif
