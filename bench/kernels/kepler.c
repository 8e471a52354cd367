#include "bench.h"

int kepler(int64_t n, int32_t steps, const float *eccentricity, const float *anomaly, float *out);

enum { LANES = 64 };

static int64_t n;
static int32_t steps;
static float *eccentricity, *anomaly;

Result bench_setup(void) {
  n = 6000000, steps = 8; /* the baseline needs whole strips; the generated code may not */
  eccentricity = random_floats(n, 0, 0.7f), anomaly = random_floats(n, 0, 6.28f);
  return (Result){.count = n, .tolerance = 1e-4};
}

int bench_dex(void *out) { return kepler(n, steps, eccentricity, anomaly, out); }

/* Two loops, because gcc merges a sine and a cosine of one angle into a call it cannot vectorise. */
void bench_c(void *out) {
#pragma omp parallel for
  for (int64_t i = 0; i < n; i += LANES) {
    const float *e = eccentricity + i, *m = anomaly + i;
    float x[LANES], excess[LANES];
    memcpy(x, m, sizeof x);
    for (int32_t step = 0; step < steps; step++) {
#pragma omp simd
      for (int l = 0; l < LANES; l++) excess[l] = x[l] - e[l] * sinf(x[l]) - m[l];
#pragma omp simd
      for (int l = 0; l < LANES; l++) x[l] -= excess[l] / (1 - e[l] * cosf(x[l]));
    }
    memcpy((float *)out + i, x, sizeof x);
  }
}
