#include "bench.h"

int matvec(int64_t r, int64_t c, const float *a, const float *x, float *out);

static int64_t rows, cols;
static float *a, *x;

Result bench_setup(void) {
  rows = 16000, cols = 8191; /* the baseline needs whole groups of rows; the generated code may not */
  a = random_floats(rows * cols, -1, 1), x = random_floats(cols, -1, 1);
  return (Result){.count = rows, .tolerance = 1e-4};
}

int bench_dex(void *out) { return matvec(rows, cols, a, x, out); }

/* Four rows at once share the loads of x and hide the latency of each sum. */
void bench_c(void *out) {
  float *y = out;
#pragma omp parallel for
  for (int64_t i = 0; i < rows; i += 4) {
    const float *a0 = a + i * cols, *a1 = a0 + cols, *a2 = a1 + cols, *a3 = a2 + cols;
    float y0 = 0, y1 = 0, y2 = 0, y3 = 0;
    for (int64_t j = 0; j < cols; j++) y0 += a0[j] * x[j], y1 += a1[j] * x[j], y2 += a2[j] * x[j], y3 += a3[j] * x[j];
    y[i] = y0, y[i + 1] = y1, y[i + 2] = y2, y[i + 3] = y3;
  }
}
