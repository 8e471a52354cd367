#include "bench.h"

int row_softmax(int64_t r, int64_t c, const float *x, float *out);

static int64_t rows, cols;
static float *x;

Result bench_setup(void) {
  rows = 50000, cols = 1021;
  x = random_floats(rows * cols, -4, 4);
  return (Result){.count = rows * cols, .tolerance = 1e-4};
}

int bench_dex(void *out) { return row_softmax(rows, cols, x, out); }

void bench_c(void *out) {
#pragma omp parallel for
  for (int64_t i = 0; i < rows; i++) {
    const float *from = x + i * cols;
    float *to = (float *)out + i * cols, top = from[0], total = 0;
    for (int64_t j = 0; j < cols; j++) top = fmaxf(top, from[j]);
#pragma omp simd reduction(+ : total)
    for (int64_t j = 0; j < cols; j++) total += to[j] = expf(from[j] - top);
    float scale = 1 / total;
    for (int64_t j = 0; j < cols; j++) to[j] *= scale;
  }
}
