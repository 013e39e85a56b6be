/* The bindings of the kernels that estimate and apply 3D LUTs. */
#include "bind.h"
#include "../cross_channel/colour_grid.h"
#include "../lut3d/lut3d.h"

static PyObject *py_find_bins(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *rgb = &arrays.views[0];
    const Py_buffer *edges = &arrays.views[1];
    const Py_buffer *bins = &arrays.views[2];
    if (parse_arguments(args, &arrays, "rrw", "") &&
        require(is_wide(rgb) && length(rgb) % 3 == 0 &&
                is_array_of(edges, rgb->itemsize, 3 * (BINS - 1)) &&
                is_array_of(bins, 1, length(rgb)))) {
        const BinSearch search = {
            rgb->buf, edges->buf, (int)rgb->itemsize, bins->buf, length(rgb) / 3,
        };
        WITHOUT_GIL(find_bins(&search));
    }
    return finish_call(&arrays, 0, 0);
}

static PyObject *py_count_cells(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *bins = &arrays.views[0];
    const Py_buffer *mask = &arrays.views[1];
    const Py_buffer *counts = &arrays.views[2];
    Walk walk;
    if (parse_arguments(args, &arrays, "R?w", "") && plan_walk(&walk, bins, mask) &&
        require(walk.channels == 3 && bins->itemsize == 1 && is_array_of(counts, 8, WORD_CODES)))
        WITHOUT_GIL(count_cells(&walk, counts->buf));
    return finish_call(&arrays, 0, 0);
}

/* Fills `cells` from an array of their numbers. Returns 0 unless those ascend within the grid. */
static int read_cells(Cells *cells, const Py_buffer *view)
{
    if (view->itemsize != 2 || view->ndim != 1 || (length(view) > 1 && view->strides[0] != 2))
        return 0;
    const uint16_t *numbers = cells->numbers = view->buf;
    const ptrdiff_t count = cells->count = length(view);
    uint16_t any_falls = 0;
    for (ptrdiff_t i = 1; i < count; i++)
        any_falls |= numbers[i] <= numbers[i - 1];
    return !any_falls && (!count || numbers[count - 1] < GRID_CELLS);
}

static PyObject *py_multiply_along_axes(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *matrices = &arrays.views[0];
    const Py_buffer *sources = &arrays.views[1];
    const Py_buffer *values = &arrays.views[2];
    const Py_buffer *targets = &arrays.views[3];
    const Py_buffer *out = &arrays.views[4];
    SeparableProduct product = {.targets = {NULL, GRID_CELLS}};
    int status = 0;
    if (parse_arguments(args, &arrays, "rrr?w", "") &&
        require(is_array_of(matrices, 8, 3 * PLANE_CELLS) &&
                read_cells(&product.sources, sources) &&
                (!targets->obj || read_cells(&product.targets, targets)) &&
                is_array_of(values, 8, product.sources.count) &&
                is_array_of(out, 8, product.targets.count)) &&
        product.targets.count) {
        product.matrices = matrices->buf;
        product.values = values->buf;
        product.out = out->buf;
        WITHOUT_GIL(status = multiply_along_axes(&product));
    }
    return finish_call(&arrays, status, 0);
}

static PyObject *py_raise_to_minus_four_fifths(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *values = &arrays.views[0];
    if (parse_arguments(args, &arrays, "w", "") && require(values->itemsize == 8))
        WITHOUT_GIL(raise_to_minus_four_fifths(values->buf, length(values)));
    return finish_call(&arrays, 0, 0);
}

/* Returns the nodes along each side of a cube of RGB doubles, or 0 for any other array. */
static Py_ssize_t nodes_a_side(const Py_buffer *view)
{
    const Py_ssize_t n = view->ndim == 4 ? view->shape[0] : 0;
    if (n < 2 || n > MAX_NODES || view->itemsize != 8 || length(view) != 3 * (int64_t)n * n * n)
        return 0;
    return n;
}

/* Tells whether the bins and the channel lie within both the grid and the LUT. */
static int fits_its_lut(const LutChannel *job)
{
    for (int c = 0; c < 3; c++)
        if (job->n_bins[c] < 1 || job->n_bins[c] > smaller(BINS, job->n_nodes))
            return 0;
    return job->channel >= 0 && job->channel < 3;
}

static PyObject *py_write_lut3d_channel(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *changes = &arrays.views[0];
    const Py_buffer *limits = &arrays.views[1];
    const Py_buffer *nodes = &arrays.views[2];
    Py_ssize_t channel, n_red, n_green, n_blue;
    LutChannel job;
    if (parse_arguments(args, &arrays, "rrw", "n(nnn)ddp", &channel, &n_red, &n_green, &n_blue,
                        &job.scale, &job.power_of_ten, &job.rounds_to_tens) &&
        require(is_array_of(changes, 8, GRID_CELLS) && is_array_of(limits, 8, 2 * BINS))) {
        job.changes = changes->buf;
        job.n_bins[0] = n_red;
        job.n_bins[1] = n_green;
        job.n_bins[2] = n_blue;
        job.least = limits->buf;
        job.most = job.least + BINS;
        job.channel = channel;
        job.nodes = nodes->buf;
        job.n_nodes = nodes_a_side(nodes);
        if (require(fits_its_lut(&job)))
            WITHOUT_GIL(write_lut3d_channel(&job));
    }
    return finish_call(&arrays, 0, 0);
}

/* Fills a Lattice, but for its gamut. Returns 0 unless the array is a cube of RGB doubles. */
static int read_lattice(Lattice *lattice, const Py_buffer *view)
{
    const Py_ssize_t n_nodes = nodes_a_side(view);
    if (!n_nodes)
        return 0;
    lattice->nodes = view->buf;
    lattice->n_nodes = (int32_t)n_nodes;
    memcpy(lattice->last_node, lattice->nodes + length(view) - 3, 3 * sizeof(double));
    lattice->last_node[3] = 0;
    return 1;
}

/* Returns the highest node that the three channels' entries can add up to. */
static uint64_t highest_node(const AxisEntry *entries, Py_ssize_t codes)
{
    uint64_t sum = 0;
    for (int c = 0; c < 3; c++) {
        uint32_t most = 0;
        for (Py_ssize_t code = 0; code < codes; code++, entries++)
            most = entries->node > most ? entries->node : most;
        sum += most;
    }
    return sum;
}

static PyObject *py_apply_lut3d(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *rgb = &arrays.views[0];
    const Py_buffer *entries = &arrays.views[1];
    const Py_buffer *nodes = &arrays.views[2];
    const Py_buffer *out = &arrays.views[3];
    TabulatedLut lut;
    Lattice *lattice = &lut.lattice;
    Walk walk;
    int status = 0;
    if (parse_arguments(args, &arrays, "RrrW", "(dd)d", &lattice->low, &lattice->high,
                        &lut.strength) &&
        plan_walk(&walk, rgb, out) &&
        require(walk.channels == 3 && rgb->itemsize <= 2 && out->itemsize <= 2 &&
                read_lattice(lattice, nodes) &&
                is_array_of(entries, sizeof(AxisEntry), 3 << 8 * rgb->itemsize) &&
                highest_node(entries->buf, length(entries) / 3) <= last_first_node(lattice))) {
        lut.entries = entries->buf;
        lut.code_size = (int)rgb->itemsize;
        lut.result_size = (int)out->itemsize;
        WITHOUT_GIL(status = apply_lut3d(&walk, &lut));
    }
    return finish_call(&arrays, status, 0);
}

/* Tells whether six arrays are all float32 or all float64, and have a value for each pixel. */
static int are_float_planes(const Py_buffer *planes, Py_ssize_t n_pixels)
{
    for (int i = 0; i < 6; i++)
        if (!is_array_of(&planes[i], planes[0].itemsize, n_pixels))
            return 0;
    return is_wide(planes);
}

static PyObject *py_add_lut3d_correction(PyObject *module, PyObject *args)
{
    Arrays arrays;
    const Py_buffer *coordinates = &arrays.views[0];
    const Py_buffer *bases = &arrays.views[3];
    const Py_buffer *nodes = &arrays.views[6];
    const Py_buffer *out = &arrays.views[7];
    LocatedPixels pixels;
    Lattice *lattice = &pixels.lattice;
    int letter;
    if (parse_arguments(args, &arrays, "rrrrrrrw", "C(dd)d", &letter, &lattice->low,
                        &lattice->high, &pixels.fade_widths) &&
        kind_of(out, letter, &pixels.result_kind) &&
        require(can_store(pixels.result_kind) && are_float_planes(arrays.views, length(out) / 3) &&
                read_lattice(lattice, nodes))) {
        for (int c = 0; c < 3; c++) {
            pixels.coordinates[c] = coordinates[c].buf;
            pixels.bases[c] = bases[c].buf;
        }
        pixels.out = out->buf;
        pixels.itemsize = (int)bases->itemsize;
        pixels.n_pixels = length(out) / 3;
        WITHOUT_GIL(add_lut3d_correction(&pixels));
    }
    return finish_call(&arrays, 0, 0);
}

PyMethodDef lut3d_methods[] = {
    {"find_bins", py_find_bins, METH_VARARGS, NULL},
    {"count_cells", py_count_cells, METH_VARARGS, NULL},
    {"multiply_along_axes", py_multiply_along_axes, METH_VARARGS, NULL},
    {"raise_to_minus_four_fifths", py_raise_to_minus_four_fifths, METH_VARARGS, NULL},
    {"write_lut3d_channel", py_write_lut3d_channel, METH_VARARGS, NULL},
    {"apply_lut3d", py_apply_lut3d, METH_VARARGS, NULL},
    {"add_lut3d_correction", py_add_lut3d_correction, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
