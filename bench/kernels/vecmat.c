#include "bench.h"

int vecmat(int64_t r, int64_t c, const float *a, const float *x, float *out);

static int64_t rows, cols;
static float *a, *x;

Result bench_setup(void) {
  rows = 16000, cols = 8191; /* the baseline needs whole groups of rows; the generated code may not */
  a = random_floats(rows * cols, -1, 1), x = random_floats(rows, -1, 1);
  return (Result){.count = cols, .tolerance = 1e-4};
}

int bench_dex(void *out) { return vecmat(rows, cols, a, x, out); }

/* Four rows at once share each load and store of the result. */
void bench_c(void *out) {
  float *y = memset(out, 0, cols * sizeof *y);
#pragma omp parallel for reduction(+ : y[ : cols])
  for (int64_t i = 0; i < rows; i += 4) {
    const float *a0 = a + i * cols, *a1 = a0 + cols, *a2 = a1 + cols, *a3 = a2 + cols;
    float x0 = x[i], x1 = x[i + 1], x2 = x[i + 2], x3 = x[i + 3];
#pragma omp simd
    for (int64_t j = 0; j < cols; j++) y[j] += x0 * a0[j] + x1 * a1[j] + x2 * a2[j] + x3 * a3[j];
  }
}
