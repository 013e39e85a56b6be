/* The bindings of the kernels for luminance. A `kind` is numpy's letter for a dtype. */
#include "bind.h"
#include "../luminance/luminance.h"

/* Finds the type of an array's samples. Returns 0 on an error. */
static int find_type(const Py_buffer *view, int kind, SampleType *type)
{
    const Py_ssize_t size = view->itemsize;
    if (kind == 'f') {
        *type = size == 4 ? SAMPLE_F32 : SAMPLE_F64;
        return require(size == 4 || size == 8);
    }
    *type = kind == 'i' ? SAMPLE_I16 : size == 1 ? SAMPLE_U8 : SAMPLE_U16;
    return require(size == 2 || (size == 1 && kind == 'u'));
}

/* As plan_walk, for RGB with samples of any size. */
static int plan_rgb_walk(Walk *walk, const Py_buffer *rgb, const Py_buffer *other)
{
    return plan_walk_of_any_size(walk, rgb, other) && require(walk->channels == 3);
}

static PyObject *py_find_extremes(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *rgb = &arrays.views[0];
    const Py_buffer *mask = &arrays.views[1];
    const Py_buffer *extremes = &arrays.views[2];
    int kind;
    SampleType type;
    Walk walk;
    if (parse_arguments(args, &arrays, "R?w", "C", &kind) && find_type(rgb, kind, &type) &&
        require(is_array_of(extremes, 8, 2 * N_EXTREMES)) && plan_rgb_walk(&walk, rgb, mask))
        WITHOUT_GIL(find_extremes(&walk, type, extremes->buf));
    return finish_call(&arrays, 0, 0);
}

static PyObject *py_measure_luminance(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *rgb = &arrays.views[0];
    const Py_buffer *mask = &arrays.views[1];
    const Py_buffer *out = &arrays.views[2];
    int kind;
    SampleType type;
    Walk walk;
    Py_ssize_t n_chosen = 0;
    if (parse_arguments(args, &arrays, "R?w", "C", &kind) && find_type(rgb, kind, &type) &&
        require(out->itemsize == (type == SAMPLE_F64 ? 8 : 4)) && plan_rgb_walk(&walk, rgb, mask))
        WITHOUT_GIL(n_chosen = measure_luminance(&walk, type, out->buf, length(out)));
    return finish_call(&arrays, 0, n_chosen);
}

/* Tells whether these can be the counters of a CodeTable for this type. */
static int are_counters_for(SampleType type, const Py_buffer *counters)
{
    if (type == SAMPLE_U8)
        return is_array_of(counters, 4, WORD_CODES);
    return !is_float(type) && counters->itemsize == 1 && counters->len > 0 &&
           counters->len <= WORD_CODES * CODES_PER_LEVEL;
}

static PyObject *py_count_luminance(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *rgb = &arrays.views[0];
    const Py_buffer *mask = &arrays.views[1];
    const Py_buffer *counters = &arrays.views[2];
    const Py_buffer *carries = &arrays.views[3];
    int kind;
    Py_ssize_t first_code;
    SampleType type;
    Walk walk;
    CodeTable table = {0};
    if (parse_arguments(args, &arrays, "R?ww", "Cn", &kind, &first_code) &&
        find_type(rgb, kind, &type) &&
        require(are_counters_for(type, counters) && carries->itemsize == 4) &&
        plan_rgb_walk(&walk, rgb, mask)) {
        table.counters = counters->buf;
        table.n_counters = (uint32_t)length(counters);
        table.first_code = (int32_t)first_code;
        table.carries = carries->buf;
        table.max_carries = length(carries);
        WITHOUT_GIL(count_luminance(&walk, type, &table));
    }
    return finish_call(&arrays, 0, table.n_carries);
}

/* Completes a run of counters whose start and stop are set. Returns 0 on an error. */
static int describe_run(CounterRun *run, const Py_buffer *tables)
{
    if (!require(tables->ndim == 2 && (tables->itemsize == 1 || tables->itemsize == 4) &&
                 tables->shape[0] > 0 && 0 <= run->start && run->stop <= tables->shape[1]))
        return 0;
    run->counters = tables->buf;
    run->counter_size = (int)tables->itemsize;
    run->n_tables = tables->shape[0];
    run->table_stride = tables->shape[1] * tables->itemsize;
    return 1;
}

static PyObject *py_size_up_counters(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *tables = &arrays.views[0];
    const Py_buffer *size = &arrays.views[1];
    CounterRun run;
    if (parse_arguments(args, &arrays, "rw", "nn", &run.start, &run.stop) &&
        describe_run(&run, tables) && require(is_array_of(size, 4, 2)))
        WITHOUT_GIL(*(RunSize *)size->buf = size_up_counters(&run));
    return finish_call(&arrays, 0, 0);
}

static PyObject *py_list_luminance_levels(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *tables = &arrays.views[0];
    const Py_buffer *carries = &arrays.views[1];
    const Py_buffer *levels = &arrays.views[2];
    const Py_buffer *cumulative = &arrays.views[3];
    CounterRun run;
    Py_ssize_t first_code;
    unsigned long long pixels_before;
    if (parse_arguments(args, &arrays, "rrww", "nnnK", &run.start, &run.stop, &first_code,
                        &pixels_before) &&
        describe_run(&run, tables) &&
        require(carries->itemsize == 4 && levels->itemsize == 4 &&
                is_array_of(cumulative, 4, length(levels)))) {
        const Listing listing = {
            .levels = levels->buf,
            .cumulative = cumulative->buf,
            .max_levels = length(levels),
            .first_code = (int32_t)first_code,
            .carries = carries->buf,
            .n_carries = length(carries),
            .pixels_before = (uint32_t)pixels_before,
        };
        WITHOUT_GIL(list_luminance_levels(&run, &listing));
    }
    return finish_call(&arrays, 0, 0);
}

/* Fills a CodeIndex from an array of shape (groups, 3). Returns 0 on an error. */
static int describe_index(CodeIndex *index, const Py_buffer *groups, Py_ssize_t first_code)
{
    const Py_ssize_t n_groups = groups->len / (Py_ssize_t)sizeof(CodeGroup);
    index->groups = groups->buf;
    index->n_groups = (uint32_t)n_groups;
    index->first_code = (int32_t)first_code;
    return require(groups->itemsize == 4 && n_groups > 0 && n_groups < INT32_MAX / CODES_PER_GROUP);
}

static PyObject *py_index_luminance_codes(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *levels = &arrays.views[0];
    const Py_buffer *groups = &arrays.views[1];
    Py_ssize_t first_code, levels_before;
    CodeIndex index;
    int are_codes = 0;
    if (parse_arguments(args, &arrays, "rw", "nn", &first_code, &levels_before) &&
        describe_index(&index, groups, first_code) && require(levels->itemsize == 4))
        WITHOUT_GIL(are_codes = index_luminance_codes(levels->buf, length(levels),
                                                      (uint32_t)levels_before, &index));
    return finish_call(&arrays, 0, are_codes);
}

static PyObject *py_search_luminance_codes(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *groups = &arrays.views[0];
    const Py_buffer *values = &arrays.views[1];
    const Py_buffer *luminance = &arrays.views[2];
    const Py_buffer *out = &arrays.views[3];
    Py_ssize_t first_code;
    int are_all_levels = 0;
    CodeIndex index;
    if (parse_arguments(args, &arrays, "rrrw", "n", &first_code) &&
        describe_index(&index, groups, first_code) &&
        require(values->itemsize == 8 && values->len > 0 && length(values) <= INT32_MAX &&
                luminance->itemsize == 4 && is_array_of(out, 8, length(luminance)))) {
        const CodeSearch search = {
            .luminance = luminance->buf,
            .n = length(luminance),
            .values = values->buf,
            .n_levels = (uint32_t)length(values),
            .out = out->buf,
        };
        WITHOUT_GIL(are_all_levels = search_luminance_codes(&index, &search));
    }
    return finish_call(&arrays, 0, are_all_levels);
}

/* Tells whether a job's new luminance has an entry for each code, or for each pixel, as it says. */
static int suits_job(const Py_buffer *new_luminance, const RecolourJob *job, const Py_buffer *rgb)
{
    if (job->by_code)
        return job->type == SAMPLE_U8 && is_array_of(new_luminance, 8, WORD_CODES);
    return is_array_of(new_luminance, 8, length(rgb) / 3);
}

static PyObject *py_recolour(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *rgb = &arrays.views[0];
    const Py_buffer *new_luminance = &arrays.views[1];
    const Py_buffer *rule = &arrays.views[2];
    const Py_buffer *out = &arrays.views[3];
    int kind, result_kind;
    RecolourJob job;
    Walk walk;
    if (parse_arguments(args, &arrays, "RrrW", "CCp", &kind, &result_kind, &job.by_code) &&
        find_type(rgb, kind, &job.type) && find_type(out, result_kind, &job.result_type) &&
        require(suits_job(new_luminance, &job, rgb) && rule->len == sizeof job.rule) &&
        plan_rgb_walk(&walk, rgb, out)) {
        memcpy(&job.rule, rule->buf, sizeof job.rule);
        job.new_luminance = new_luminance->buf;
        WITHOUT_GIL(recolour(&walk, &job));
    }
    return finish_call(&arrays, 0, 0);
}

PyMethodDef luminance_methods[] = {
    {"find_extremes", py_find_extremes, METH_VARARGS, NULL},
    {"measure_luminance", py_measure_luminance, METH_VARARGS, NULL},
    {"count_luminance", py_count_luminance, METH_VARARGS, NULL},
    {"size_up_counters", py_size_up_counters, METH_VARARGS, NULL},
    {"list_luminance_levels", py_list_luminance_levels, METH_VARARGS, NULL},
    {"index_luminance_codes", py_index_luminance_codes, METH_VARARGS, NULL},
    {"search_luminance_codes", py_search_luminance_codes, METH_VARARGS, NULL},
    {"recolour", py_recolour, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
