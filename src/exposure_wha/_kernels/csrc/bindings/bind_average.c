/* The bindings of the kernels that average: levels, buckets, whole frames, and staircases. */
#include "bind.h"
#include "../method/frames.h"

/* Fills a Histogram. Returns 0 on an error. */
static int describe_histogram(Histogram *histogram, const Py_buffer *levels,
                              const Py_buffer *cumulative, int letter)
{
    histogram->levels = levels->buf;
    histogram->cumulative = cumulative->buf;
    histogram->size = length(levels);
    histogram->count_size = (int)cumulative->itemsize;
    return kind_of(levels, letter, &histogram->kind) &&
           require(is_wide(cumulative) && length(cumulative) == histogram->size);
}

static int is_total(int64_t pixels) { return pixels > 0 && pixels < MAX_TOTAL; }

static int can_be_reference(const Histogram *histogram)
{
    return histogram->size > 0 && is_total(count_at(histogram, histogram->size - 1));
}

static PyObject *py_average_levels(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *cumulative = &arrays.views[0];
    const Py_buffer *reference_levels = &arrays.views[1];
    const Py_buffer *reference_cumulative = &arrays.views[2];
    const Py_buffer *out = &arrays.views[3];
    Histogram reference;
    long long before, total;
    Py_ssize_t block_size;
    int letter;
    if (parse_arguments(args, &arrays, "rrrw", "CLLn", &letter, &before, &total, &block_size) &&
        describe_histogram(&reference, reference_levels, reference_cumulative, letter) &&
        require(is_wide(cumulative) && is_array_of(out, 8, length(cumulative)) &&
                can_be_reference(&reference) && is_total(total) && block_size > 0)) {
        const Average job = {
            .cumulative = cumulative->buf,
            .count_size = (int)cumulative->itemsize,
            .out = out->buf,
            .n = length(out),
            .block_size = block_size,
            .source_total = total,
            .first_edge = before,
            .block_edge = before,
        };
        WITHOUT_GIL(average_levels(&reference, job));
    }
    return finish_call(&arrays, 0, 0);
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
    Histogram reference;
    Py_ssize_t block_size;
    int letter, status = 0;
    if (parse_arguments(args, &arrays, "wrrrrr", "Cn", &letter, &block_size) &&
        describe_buckets(&buckets, slots, starts, first_levels) &&
        describe_histogram(&reference, reference_levels, reference_cumulative, letter) &&
        require(can_be_reference(&reference) && block_size > 0 && cumulative->itemsize == 4 &&
                cumulative->len > 0 &&
                (uint64_t)length(cumulative) >=
                    ((const uint32_t *)first_levels->buf)[buckets.count])) {
        const uint32_t *counts = cumulative->buf;
        WITHOUT_GIL(status = average_buckets(buckets, first_levels->buf, counts,
                                             counts[length(cumulative) - 1], &reference,
                                             block_size));
    }
    return finish_call(&arrays, status, 0);
}

static PyObject *py_average_in_order(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *order = &arrays.views[0];
    const Py_buffer *values = &arrays.views[1];
    const Py_buffer *reference_levels = &arrays.views[2];
    const Py_buffer *reference_cumulative = &arrays.views[3];
    const Py_buffer *out = &arrays.views[4];
    Histogram reference;
    Kind kind;
    Py_ssize_t n_counted, start, stop, block_size;
    int letter;
    if (parse_arguments(args, &arrays, "rRrrW", "Cnnnn", &letter, &n_counted, &start, &stop,
                        &block_size) &&
        describe_histogram(&reference, reference_levels, reference_cumulative, letter) &&
        kind_of(values, 'f', &kind)) {
        const Flat samples = as_flat(values), results = as_flat(out);
        const OrderShare share = {order->buf, n_counted, start, stop};
        if (require(can_be_reference(&reference) && block_size > 0 &&
                    is_array_of(order, 4, samples.size) &&
                    is_array_of(out, values->itemsize, samples.size) && n_counted >= 0 &&
                    n_counted <= samples.size && start >= 0 && stop <= samples.size))
            WITHOUT_GIL(average_in_order(share, samples, results, kind, &reference, block_size));
    }
    return finish_call(&arrays, 0, 0);
}

/* Gives each channel of a match its part of histograms that follow each other. `ends` has the index
 * at which each ends. Returns 0 on an error. */
static int share_out(Match *match, Histogram all, const Py_buffer *ends, int channels)
{
    int64_t start = 0;
    if (!require(is_array_of(ends, 8, channels)))
        return 0;
    for (int c = 0; c < channels; c++) {
        const int64_t end = ((const int64_t *)ends->buf)[c];
        Histogram *channel = &match->reference[c];
        if (!require(start <= end && end <= all.size))
            return 0;
        *channel = all;
        channel->levels = (const char *)all.levels + start * size_of(all.kind);
        channel->cumulative = (const char *)all.cumulative + start * all.count_size;
        channel->size = (ptrdiff_t)(end - start);
        if (!require(!channel->size || can_be_reference(channel)))
            return 0;
        start = end;
    }
    return 1;
}

/* Returns a view of the first frame of an array, or of the array itself if it has no frames. */
static Py_buffer first_frame(const Py_buffer *view, int has_frames)
{
    Py_buffer frame = *view;
    if (has_frames && view->obj && view->ndim > 0 && view->shape[0] > 0) {
        frame.len /= view->shape[0];
        frame.ndim--;
        frame.shape++;
        frame.strides++;
    }
    return frame;
}

/* The arrays that match_frames goes through. A mask that was None has no `obj`. */
typedef struct {
    const Py_buffer *pixels, *mask, *out;
    Py_ssize_t count;
    Walk counted, written; /* through the first frame */
} Frames;

/* Fills the rest of Frames. Returns 0 on an error or if they are empty. */
static int plan_frames(Frames *frames, int has_frames)
{
    const Py_buffer *all[] = {frames->pixels, frames->mask, frames->out};
    const Py_buffer pixels = first_frame(frames->pixels, has_frames);
    const Py_buffer mask = first_frame(frames->mask, has_frames);
    const Py_buffer out = first_frame(frames->out, has_frames);
    if (!plan_walk(&frames->counted, &pixels, &mask) || !plan_walk(&frames->written, &pixels, &out))
        return 0;
    frames->count = has_frames ? frames->pixels->shape[0] : 1;
    for (int i = 0; has_frames && i < 3; i++)
        if (!require(!all[i]->obj || all[i]->shape[0] == frames->count))
            return 0;
    return 1;
}

static int match_each_frame(const Match *match, Frames *frames, double *quantiles)
{
    int status = 0;
    for (Py_ssize_t i = 0; i < frames->count && !status; i++) {
        if (i > 0) {
            frames->counted.pixels.data = frames->written.pixels.data += frames->pixels->strides[0];
            frames->written.other.data += frames->out->strides[0];
            if (frames->mask->obj)
                frames->counted.other.data += frames->mask->strides[0];
            quantiles += frames->counted.channels * match->n_fractions;
        }
        status = match_frame(match, &frames->counted, &frames->written, quantiles);
    }
    return status;
}

/* Binds match_image, or match_frames, which takes two more arrays. */
static PyObject *match_codes(PyObject *args, int has_frames)
{
    Arrays arrays;
    Frames frames;
    frames.pixels = &arrays.views[0];
    frames.mask = &arrays.views[1];
    frames.out = &arrays.views[2];
    const Py_buffer *levels = &arrays.views[3];
    const Py_buffer *cumulative = &arrays.views[4];
    const Py_buffer *ends = &arrays.views[5];
    const Py_buffer *fractions = &arrays.views[6];
    const Py_buffer *quantiles = &arrays.views[7];
    Histogram references;
    Match match;
    int letter, result_letter, reference_letter, status = 0;
    if (!(parse_arguments(args, &arrays, has_frames ? "R?Wrrrrw" : "R?Wrrr", "CCCdn", &letter,
                          &result_letter, &reference_letter, &match.strength, &match.block_size) &&
          kind_of(frames.pixels, letter, &match.kind) &&
          kind_of(frames.out, result_letter, &match.result_kind) &&
          describe_histogram(&references, levels, cumulative, reference_letter) &&
          plan_frames(&frames, has_frames) &&
          share_out(&match, references, ends, frames.counted.channels)))
        return finish_call(&arrays, 0, 0);
    /* In a stack, one level alone says nothing about the exposure. */
    match.fewest_levels = has_frames ? 2 : 1;
    match.fractions = has_frames ? fractions->buf : NULL;
    match.n_fractions = has_frames ? length(fractions) : 0;
    const Py_ssize_t n_quantiles = frames.count * frames.counted.channels * match.n_fractions;
    if (require(can_store(match.result_kind) && match.block_size > 0 &&
                (!has_frames ||
                 (fractions->itemsize == 8 && is_array_of(quantiles, 8, n_quantiles)))))
        WITHOUT_GIL(status = match_each_frame(&match, &frames, has_frames ? quantiles->buf : NULL));
    return finish_call(&arrays, status, 0);
}

static PyObject *py_match_image(PyObject *module, PyObject *args) { return match_codes(args, 0); }
static PyObject *py_match_frames(PyObject *module, PyObject *args) { return match_codes(args, 1); }

static PyObject *py_add_staircases(PyObject *module, PyObject *args)
{
    enum { FIRST, SECOND, SUM, N_STAIRCASES };
    Arrays arrays;
    Staircase all[N_STAIRCASES];
    Py_ssize_t n_steps = 0;
    int fit = parse_arguments(args, &arrays, "rrrrww", "");
    for (int i = 0; fit && i < N_STAIRCASES; i++) {
        const Py_buffer *fractions = &arrays.views[2 * i], *heights = fractions + 1;
        const Staircase staircase = {fractions->buf, heights->buf, length(fractions)};
        all[i] = staircase;
        fit = require(fractions->itemsize == 8 && is_array_of(heights, 8, staircase.size));
    }
    if (fit && require(all[SUM].size >= all[FIRST].size + all[SECOND].size))
        WITHOUT_GIL(n_steps = add_staircases(all[FIRST], all[SECOND], all[SUM]));
    return finish_call(&arrays, 0, n_steps);
}

PyMethodDef average_methods[] = {
    {"average_levels", py_average_levels, METH_VARARGS, NULL},
    {"average_buckets", py_average_buckets, METH_VARARGS, NULL},
    {"average_in_order", py_average_in_order, METH_VARARGS, NULL},
    {"match_image", py_match_image, METH_VARARGS, NULL},
    {"match_frames", py_match_frames, METH_VARARGS, NULL},
    {"add_staircases", py_add_staircases, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
