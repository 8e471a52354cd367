#include "bench.h"

int column_sums(int64_t n, int64_t m, const float *x, float *out);

static const int64_t n = 3000, m = 2500;
static float *x;

Result bench_setup(void) {
  x = random_floats(n * m, 0, 1);
  return (Result){.count = m, .tolerance = 1e-4};
}

int bench_dex(void *out) { return column_sums(n, m, x, out); }

void bench_c(void *out) {
  float *total = memset(out, 0, m * sizeof *total);
  for (int64_t i = 0; i < n; i++)
    for (int64_t j = 0; j < m; j++) total[j] += x[i * m + j];
}
