#include "bench.h"

int row_scan(int64_t n, int64_t m, const float *x, float *out);

static const int64_t n = 3000, m = 2500;
static float *x;

Result bench_setup(void) {
  x = random_floats(n * m, 0, 1);
  return (Result){.count = n * m, .tolerance = 1e-4};
}

int bench_dex(void *out) { return row_scan(n, m, x, out); }

void bench_c(void *out) {
  float *levels = out;
  for (int64_t i = 0; i < n; i++) {
    float level = 0;
    for (int64_t j = 0; j < m; j++) levels[i * m + j] = level = 0.9f * level + 0.1f * x[i * m + j];
  }
}
