#include "bench.h"

int diffusion(int64_t n, int64_t m, int32_t steps, const float *start, float *out);

static const int64_t n = 500, m = 700;
static const int32_t steps = 100;
static float *start, *spare;

Result bench_setup(void) {
  start = random_floats(n * m, 0, 1), spare = random_floats(n * m, 0, 1);
  return (Result){.count = n * m, .tolerance = 1e-4};
}

int bench_dex(void *out) { return diffusion(n, m, steps, start, out); }

void bench_c(void *out) {
  float *u = memcpy(out, start, n * m * sizeof *u);
  for (int32_t step = 0; step < steps; step++) {
    for (int64_t i = 0; i < n; i++) {
      const float *row = u + i * m, *above = i > 0 ? row - m : row, *below = i < n - 1 ? row + m : row;
      for (int64_t j = 0; j < m; j++)
        spare[i * m + j] = 0.6f * row[j] + 0.1f * (above[j] + below[j] + row[j - (j > 0)] + row[j + (j < m - 1)]);
    }
    memcpy(u, spare, n * m * sizeof *u);
  }
}
