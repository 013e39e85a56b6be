/* Multiplies a grid by a matrix along each axis, as _method/colour/cells.py does, but in another
 * order of the sums. Few cells are occupied, so it works only from the lines that hold a source
 * cell, and only towards the tiles that hold a target cell.
 *
 * It goes along blue, red and green. Each step adds up weighted lines, so that all vectors lie
 * along blue. */
#include <stdlib.h>

#include "colour_grid.h"
#include "../rgb/for_each_set.h"

/* A tile is so many cells of a line, which fill a cache line. */
#define TILE 8
#define LINE_TILES (BINS / TILE)
#define PLANE_TILES (BINS * LINE_TILES)
/* So many neighbouring target bins are summed at once, from one reading of each source tile. With
 * fewer, the loads set the pace. With more, the sums outnumber the vector registers of AVX2. */
#define GROUP 4

typedef double Line[BINS];

/* Lines to add up, each with its row of a matrix. */
typedef struct {
    ptrdiff_t count;
    const double *lines[BINS];
    const double *weights[BINS];
} Summands;

/* The memory that a product works in. It starts on a cache line, as do all its lines. */
typedef struct {
    Line blue_matrix[BINS];   /* a copy, since a vector that straddles cache lines loads slowly */
    Line planes[GROUP][BINS]; /* a group of target planes, before the product along green */
    Line finished[BINS];      /* one of those after it */
    Line source_lines[];      /* after the product along blue */
} Scratch;

typedef struct {
    SeparableProduct product;
    Scratch *scratch;
} Job;

/* Four sums. GCC keeps such fields in one vector register, but an array of them in memory. */
typedef struct {
    double a, b, c, d;
} Quad;

#define QUAD 4

INLINE void clear_sums(Quad *sums, int width)
{
    UNROLLED
    for (int q = 0; q < width / QUAD; q++)
        sums[q] = (Quad){0, 0, 0, 0};
}

INLINE void add_cells(Quad *sums, const double *cells, double weight, int width)
{
    UNROLLED
    for (int q = 0; q < width / QUAD; q++) {
        sums[q].a += cells[q * QUAD] * weight;
        sums[q].b += cells[q * QUAD + 1] * weight;
        sums[q].c += cells[q * QUAD + 2] * weight;
        sums[q].d += cells[q * QUAD + 3] * weight;
    }
}

INLINE void store_sums(double *cells, const Quad *sums, int width)
{
    UNROLLED
    for (int q = 0; q < width / QUAD; q++) {
        cells[q * QUAD] = sums[q].a;
        cells[q * QUAD + 1] = sums[q].b;
        cells[q * QUAD + 2] = sums[q].c;
        cells[q * QUAD + 3] = sums[q].d;
    }
}

/* Writes the tile that starts at `blue`, for a GROUP of target bins from `first_bin` on. Their
 * lines lie `stride` cells apart from `out` on. */
INLINE void sum_tiles(const Summands *summands, ptrdiff_t first_bin, ptrdiff_t blue, double *out,
                      ptrdiff_t stride)
{
    Quad sums[GROUP][TILE / QUAD];
    UNROLLED
    for (int k = 0; k < GROUP; k++)
        clear_sums(sums[k], TILE);
    for (ptrdiff_t i = 0; i < summands->count; i++) {
        const double *weights = summands->weights[i] + first_bin;
        UNROLLED
        for (int k = 0; k < GROUP; k++)
            add_cells(sums[k], summands->lines[i] + blue, weights[k], TILE);
    }
    UNROLLED
    for (int k = 0; k < GROUP; k++)
        store_sums(out + k * stride + blue, sums[k], TILE);
}

/* Multiplies each line that holds a source cell along blue, and files it by its green bin. */
INLINE void multiply_along_blue(const Job *job, Summands *by_green)
{
    const double *red_matrix = job->product.matrices;
    Line *blue_matrix = job->scratch->blue_matrix;
    memcpy(blue_matrix, job->product.matrices + 2 * PLANE_CELLS, BINS * sizeof(Line));
    for (int green = 0; green < BINS; green++)
        by_green[green].count = 0;

    const Cells cells = job->product.sources;
    const double *values = job->product.values;
    Line *next_line = job->scratch->source_lines;
    for (ptrdiff_t i = 0; i < cells.count; next_line++) {
        const ptrdiff_t line = cells.numbers[i] / BINS, first_cell = line * BINS;
        Quad sums[BINS / QUAD];
        clear_sums(sums, BINS);
        for (; i < cells.count && cells.numbers[i] < first_cell + BINS; i++)
            add_cells(sums, blue_matrix[cells.numbers[i] - first_cell], values[i], BINS);
        store_sums(*next_line, sums, BINS);

        const ptrdiff_t red = line / BINS, green = line % BINS;
        Summands *filed = &by_green[green];
        filed->lines[filed->count] = *next_line;
        filed->weights[filed->count] = red_matrix + red * BINS;
        filed->count++;
    }
}

/* Writes one tile of every line in the scratch's planes, which are those from `first_red` on. */
INLINE void multiply_along_red(const Job *job, const Summands *by_green, ptrdiff_t first_red,
                               ptrdiff_t tile)
{
    for (ptrdiff_t green = 0; green < BINS; green++) {
        double *out = job->scratch->planes[0][green];
        sum_tiles(&by_green[green], first_red, tile * TILE, out, PLANE_CELLS);
    }
}

/* Tells whether a tile is marked in any of `n_lines` lines. */
INLINE int is_marked(const uint8_t *marks, ptrdiff_t n_lines, ptrdiff_t tile)
{
    uint8_t any = 0;
    for (ptrdiff_t line = 0; line < n_lines; line++)
        any |= marks[line * LINE_TILES + tile];
    return any;
}

/* Writes the marked tiles of one plane to the scratch's `finished`. */
INLINE void multiply_along_green(const Job *job, Line *plane, const uint8_t *marks)
{
    Summands summands;
    summands.count = BINS;
    for (ptrdiff_t green = 0; green < BINS; green++) {
        summands.lines[green] = plane[green];
        summands.weights[green] = job->product.matrices + PLANE_CELLS + green * BINS;
    }
    for (ptrdiff_t green = 0; green < BINS; green += GROUP)
        for (ptrdiff_t tile = 0; tile < LINE_TILES; tile++)
            if (is_marked(marks + green * LINE_TILES, GROUP, tile))
                sum_tiles(&summands, green, tile * TILE, job->scratch->finished[green], BINS);
}

INLINE void write_target_cells(const Job *job, const Summands *by_green)
{
    const Cells cells = job->product.targets;
    uint8_t marks[BINS * PLANE_TILES] = {0};
    for (ptrdiff_t i = 0; i < cells.count; i++)
        marks[cells.numbers[i] / TILE] = 1;

    const double *finished = (const double *)job->scratch->finished;
    double *out = job->product.out;
    ptrdiff_t i = 0;
    for (ptrdiff_t red = 0; red < BINS; red++) {
        const uint8_t *plane_marks = marks + red * PLANE_TILES;
        for (ptrdiff_t tile = 0; red % GROUP == 0 && tile < LINE_TILES; tile++)
            if (is_marked(plane_marks, GROUP * BINS, tile))
                multiply_along_red(job, by_green, red, tile);
        multiply_along_green(job, job->scratch->planes[red % GROUP], plane_marks);

        const ptrdiff_t first_cell = red * PLANE_CELLS;
        for (; i < cells.count && cells.numbers[i] < first_cell + PLANE_CELLS; i++)
            out[i] = finished[cells.numbers[i] - first_cell];
    }
}

/* The rows of a matrix's column from `start` to before `stop`. All others hold its least weight. */
typedef struct {
    ptrdiff_t start, stop;
    double least;
} Band;

INLINE Band find_band(const double *column)
{
    Band band = {0, BINS, column[0]};
    for (int row = 1; row < BINS; row++)
        band.least = column[BINS * row] < band.least ? column[BINS * row] : band.least;
    while (band.start < band.stop && column[BINS * band.start] == band.least)
        band.start++;
    while (band.start < band.stop && column[BINS * (band.stop - 1)] == band.least)
        band.stop--;
    return band;
}

/* Multiplies a whole plane along green. Each line takes its least weight times the sum of all
 * lines, so that only its band is left to add. That of a blur is short. */
INLINE void multiply_by_bands(const double *matrix, const Band *bands, Line *plane, Line *out)
{
    Quad sums[BINS / QUAD];
    Line total;
    clear_sums(sums, BINS);
    for (ptrdiff_t row = 0; row < BINS; row++)
        add_cells(sums, plane[row], 1, BINS);
    store_sums(total, sums, BINS);

    for (ptrdiff_t green = 0; green < BINS; green++) {
        const Band band = bands[green];
        clear_sums(sums, BINS);
        add_cells(sums, total, band.least, BINS);
        for (ptrdiff_t row = band.start; row < band.stop; row++)
            add_cells(sums, plane[row], matrix[BINS * row + green] - band.least, BINS);
        store_sums(out[green], sums, BINS);
    }
}

INLINE void write_all_cells(const Job *job, const Summands *by_green)
{
    const double *green_matrix = job->product.matrices + PLANE_CELLS;
    Band bands[BINS];
    for (int green = 0; green < BINS; green++)
        bands[green] = find_band(green_matrix + green);

    for (ptrdiff_t red = 0; red < BINS; red++) {
        for (ptrdiff_t tile = 0; red % GROUP == 0 && tile < LINE_TILES; tile++)
            multiply_along_red(job, by_green, red, tile);
        Line *out = (Line *)job->product.out + red * BINS;
        multiply_by_bands(green_matrix, bands, job->scratch->planes[red % GROUP], out);
    }
}

INLINE void multiply(const Job *job)
{
    Summands by_green[BINS];
    multiply_along_blue(job, by_green);
    if (job->product.targets.numbers)
        write_target_cells(job, by_green);
    else
        write_all_cells(job, by_green);
}

COMPILE_KERNEL_FOR_EACH_SET(multiply, Job)

/* Returns how many lines hold one of the cells. */
static size_t count_lines(Cells cells)
{
    uint16_t n_lines = cells.count > 0;
    for (ptrdiff_t i = 1; i < cells.count; i++)
        n_lines += cells.numbers[i] / BINS != cells.numbers[i - 1] / BINS;
    return n_lines;
}

/* Returns -1 if memory runs out. */
int multiply_along_axes(const SeparableProduct *product)
{
    const size_t size = sizeof(Scratch) + count_lines(product->sources) * sizeof(Line);
    void *memory = malloc(size + CACHE_LINE);
    if (!memory)
        return -1;
    const Job job = {*product, next_cache_line(memory)};
    COPY_IN_USE(multiply)(&job);
    free(memory);
    return 0;
}
