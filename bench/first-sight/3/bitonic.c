#include "bench.h"

int bitonic(int64_t b, int64_t n, const float *rows, float *out);

enum { LANES = 16 };

static int64_t b, n;
static float *rows;

Result bench_setup(void) {
  b = 64000, n = 256, rows = random_floats(b * n, -1, 1); /* the baseline needs whole groups of rows */
  return (Result){.count = b * n, .tolerance = 0};
}

int bench_dex(void *out) { return bitonic(b, n, rows, out); }

/* One pass of the network. A negative step sorts the other way. */
static inline void one_pass(float *x, int64_t step) {
#pragma omp simd
  for (int l = 0; l < LANES; l++) {
    float p = x[l], q = x[step + l];
    x[l] = fminf(p, q), x[step + l] = fmaxf(p, q);
  }
}

static inline void two_passes(float *x, int64_t step) {
#pragma omp simd
  for (int l = 0; l < LANES; l++) {
    float p = x[l], q = x[step + l], r = x[2 * step + l], s = x[3 * step + l];
    float a = fminf(p, r), c = fmaxf(p, r), e = fminf(q, s), d = fmaxf(q, s);
    x[l] = fminf(a, e), x[step + l] = fmaxf(a, e), x[2 * step + l] = fminf(c, d), x[3 * step + l] = fmaxf(c, d);
  }
}

/* A group of rows at a time, one in each lane, in place and two passes at once. */
void bench_c(void *out) {
#pragma omp parallel for
  for (int64_t first = 0; first < b; first += LANES) {
    _Alignas(64) float x[n][LANES];
    for (int l = 0; l < LANES; l++)
      for (int64_t i = 0; i < n; i++) x[i][l] = rows[(first + l) * n + i];
    for (int64_t run = 2; run <= n; run *= 2)
      for (int64_t start = 0; start < n; start += run) {
        int64_t unit = start & run ? -LANES : LANES, gap = run / 2;
        float *origin = x[start & run ? start + run - 1 : start];
        for (; gap >= 2; gap /= 4)
          for (int64_t group = 0; group < run; group += 2 * gap)
            for (int64_t i = group; i < group + gap / 2; i++) two_passes(origin + i * unit, gap / 2 * unit);
        if (gap == 1)
          for (int64_t i = 0; i < run; i += 2) one_pass(origin + i * unit, unit);
      }
    for (int l = 0; l < LANES; l++)
      for (int64_t i = 0; i < n; i++) ((float *)out)[(first + l) * n + i] = x[i][l];
  }
}
