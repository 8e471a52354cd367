#include "bench.h"

int column_stats(int64_t r, int64_t c, const float *x, float *mean, float *variance);

static int64_t rows, cols;
static float *x;

Result bench_setup(void) {
  rows = 90000, cols = 1021;
  x = random_floats(rows * cols, -1, 2);
  return (Result){.count = 2 * cols, .tolerance = 1e-4};
}

int bench_dex(void *out) { return column_stats(rows, cols, x, out, (float *)out + cols); }

/* Two passes, as in the Dex: the one-pass formula cancels. */
void bench_c(void *out) {
  float *mean = memset(out, 0, 2 * cols * sizeof *mean), *variance = mean + cols;
#pragma omp parallel for reduction(+ : mean[ : cols])
  for (int64_t i = 0; i < rows; i++) {
#pragma omp simd
    for (int64_t j = 0; j < cols; j++) mean[j] += x[i * cols + j];
  }
  for (int64_t j = 0; j < cols; j++) mean[j] /= rows;
#pragma omp parallel for reduction(+ : variance[ : cols])
  for (int64_t i = 0; i < rows; i++) {
#pragma omp simd
    for (int64_t j = 0; j < cols; j++) variance[j] += (x[i * cols + j] - mean[j]) * (x[i * cols + j] - mean[j]);
  }
  for (int64_t j = 0; j < cols; j++) variance[j] /= rows;
}
