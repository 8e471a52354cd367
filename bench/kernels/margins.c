#include "bench.h"

int margins(int64_t r, int64_t c, const float *x, float *row_sums, float *column_sums);

static int64_t rows, cols;
static float *x;

Result bench_setup(void) {
  rows = 16000, cols = 8191;
  x = random_floats(rows * cols, -1, 1);
  return (Result){.count = rows + cols, .tolerance = 1e-4};
}

int bench_dex(void *out) { return margins(rows, cols, x, out, (float *)out + rows); }

/* Memory is the limit, so one pass feeds both sums. */
void bench_c(void *out) {
  float *row_sums = out, *column_sums = memset(row_sums + rows, 0, cols * sizeof *column_sums);
#pragma omp parallel for reduction(+ : column_sums[ : cols])
  for (int64_t i = 0; i < rows; i++) {
    const float *row = x + i * cols;
    float total = 0;
#pragma omp simd reduction(+ : total)
    for (int64_t j = 0; j < cols; j++) total += row[j], column_sums[j] += row[j];
    row_sums[i] = total;
  }
}
