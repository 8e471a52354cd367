#include "bench.h"

int product(int64_t n, int64_t m, int64_t p, const float *x, const float *y, float *out);

static const int64_t n = 500, m = 600, p = 700;
static float *x, *y;

Result bench_setup(void) {
  x = random_floats(n * m, -1, 1), y = random_floats(m * p, -1, 1);
  return (Result){.count = n * p, .tolerance = 1e-4};
}

int bench_dex(void *out) { return product(n, m, p, x, y, out); }

void bench_c(void *out) {
  float *z = memset(out, 0, n * p * sizeof *z);
  for (int64_t i = 0; i < n; i++)
    for (int64_t k = 0; k < m; k++)
      for (int64_t j = 0; j < p; j++) z[i * p + j] += x[i * m + k] * y[k * p + j];
}
