#include "bench.h"

#include <omp.h>

int summed_area(int64_t h, int64_t w, const double *image, double *out);

enum { ROWS = 4 };

static int64_t h, w;
static double *image;

Result bench_setup(void) {
  h = 4400, w = 5003, image = random_doubles(h * w, -1, 1); /* the baseline needs whole groups of rows */
  return (Result){.count = h * w, .is_double = true, .tolerance = 1e-11};
}

int bench_dex(void *out) { return summed_area(h, w, image, out); }

/* Each thread has a band. The column sums above it come first, then one pass scans a few rows at once. */
void bench_c(void *out) {
  double(*above)[w] = calloc(omp_get_max_threads(), sizeof *above);
#pragma omp parallel
  {
    int64_t bands = omp_get_num_threads(), me = omp_get_thread_num(), groups = h / ROWS;
    int64_t left = w * me / bands, right = w * (me + 1) / bands;
    for (int64_t b = 1; b < bands; b++) {
      memcpy(above[b] + left, above[b - 1] + left, (right - left) * sizeof(double));
      for (int64_t y = groups * (b - 1) / bands * ROWS; y < groups * b / bands * ROWS; y++)
        for (int64_t x = left; x < right; x++) above[b][x] += image[y * w + x];
    }
#pragma omp barrier
    const double *previous = above[me];
    for (int64_t x = 1; x < w; x++) above[me][x] += above[me][x - 1];
    for (int64_t y = groups * me / bands * ROWS; y < groups * (me + 1) / bands * ROWS; y += ROWS) {
      double running[ROWS] = {0}, *rows = (double *)out + y * w;
      for (int64_t x = 0; x < w; x++) {
        double total = previous[x];
        for (int r = 0; r < ROWS; r++) rows[r * w + x] = total += running[r] += image[(y + r) * w + x];
      }
      previous = rows + (ROWS - 1) * w;
    }
  }
  free(above);
}
