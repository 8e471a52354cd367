#include "bench.h"

int layer_norm(int64_t r, int64_t c, const float *x, const float *gain, float *out);

static int64_t rows, cols;
static float *x, *gain;

Result bench_setup(void) {
  rows = 50000, cols = 1021;
  x = random_floats(rows * cols, -1, 2), gain = random_floats(cols, 0.5f, 1.5f);
  return (Result){.count = rows * cols, .tolerance = 1e-4};
}

int bench_dex(void *out) { return layer_norm(rows, cols, x, gain, out); }

void bench_c(void *out) {
#pragma omp parallel for
  for (int64_t i = 0; i < rows; i++) {
    const float *from = x + i * cols;
    float *to = (float *)out + i * cols, total = 0, squares = 0;
    for (int64_t j = 0; j < cols; j++) total += from[j];
    float centre = total / cols;
    for (int64_t j = 0; j < cols; j++) squares += (from[j] - centre) * (from[j] - centre);
    float scale = 1 / sqrtf(squares / cols + 1e-5f);
#pragma omp simd
    for (int64_t j = 0; j < cols; j++) to[j] = gain[j] * scale * (from[j] - centre);
  }
}
