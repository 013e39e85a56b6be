/* The bindings of the kernels that evaluate a curve. */
#include "bind.h"
#include "../method/curve.h"

/* The arguments that give the rest of a Curve, and where they go. */
#define SHAPE_FORMAT "(ddnddnddd)"
#define SHAPE_OF(curve)                                                                    \
    &(curve).below.run, &(curve).below.rise, &(curve).below.inlier, &(curve).above.run,    \
        &(curve).above.rise, &(curve).above.inlier, &(curve).low, &(curve).high,           \
        &(curve).strength

/* Gives a Curve its arrays. Returns 0 on an error. */
static int describe_curve(Curve *curve, const Py_buffer *levels, const Py_buffer *values,
                          int letter)
{
    curve->levels = levels->buf;
    curve->values = values->buf;
    curve->size = length(levels);
    return kind_of(levels, letter, &curve->kind) &&
           require(is_wide(levels) && is_array_of(values, 8, curve->size) && curve->size > 0 &&
                   curve->size <= INT32_MAX && curve->above.inlier >= 0 &&
                   curve->below.inlier < curve->size);
}

static PyObject *py_tabulate_curve(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *levels = &arrays.views[0];
    const Py_buffer *values = &arrays.views[1];
    const Py_buffer *table = &arrays.views[2];
    Curve curve;
    Span span;
    Kind result_kind;
    int result_letter;
    if (parse_arguments(args, &arrays, "rrw", "C(ii)" SHAPE_FORMAT, &result_letter, &span.low,
                        &span.high, SHAPE_OF(curve)) &&
        describe_curve(&curve, levels, values, 'f') &&
        kind_of(table, result_letter, &result_kind) &&
        require(can_store(result_kind) && is_table_size(length(table)) &&
                span.low > -WORD_CODES && span.high < WORD_CODES))
        WITHOUT_GIL(tabulate_curve(&curve, span, table->buf, length(table), result_kind));
    return finish_call(&arrays, 0, 0);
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
    Py_ssize_t queries;
    int letter;
    if (parse_arguments(args, &arrays, "r", "Cn", &letter, &queries) &&
        kind_of(levels, letter, &kind) &&
        require(is_wide(levels) && levels->len > 0 && length(levels) <= INT32_MAX)) {
        WITHOUT_GIL(index = index_new(levels->buf, (uint32_t)length(levels), kind, queries));
        capsule = index ? PyCapsule_New(index, "index", drop_index) : PyErr_NoMemory();
        if (index && !capsule)
            index_free(index);
    }
    Py_DecRef(finish_call(&arrays, 0, 0));
    return capsule;
}

/* The levels must be the ones that the index was made from. */
static PyObject *py_evaluate_curve(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *levels = &arrays.views[0];
    const Py_buffer *values = &arrays.views[1];
    const Py_buffer *samples = &arrays.views[2];
    const Py_buffer *out = &arrays.views[3];
    PyObject *capsule;
    const Index *index;
    Curve curve;
    Walk walk;
    Kind result_kind;
    int letter, result_letter;
    if (parse_arguments(args, &arrays, "rrRW", "CCO" SHAPE_FORMAT, &letter, &result_letter,
                        &capsule, SHAPE_OF(curve)) &&
        (index = PyCapsule_GetPointer(capsule, "index")) != NULL &&
        describe_curve(&curve, levels, values, letter) &&
        kind_of(out, result_letter, &result_kind) && plan_walk_of_any_size(&walk, samples, out) &&
        require(walk.channels == 1 && samples->itemsize == levels->itemsize &&
                can_store(result_kind)))
        WITHOUT_GIL(evaluate_curve(&curve, index, &walk, result_kind));
    return finish_call(&arrays, 0, 0);
}

PyMethodDef curve_methods[] = {
    {"tabulate_curve", py_tabulate_curve, METH_VARARGS, NULL},
    {"index_levels", py_index_levels, METH_VARARGS, NULL},
    {"evaluate_curve", py_evaluate_curve, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
