#include "bench.h"

int walsh(int64_t b, int64_t n, const float *signals, float *out);

enum { LANES = 16 };

static int64_t b, n;
static float *signals;

Result bench_setup(void) {
  b = 10001, n = 4096, signals = random_floats(b * n, -1, 1); /* the baseline needs a power of four, from 64 */
  return (Result){.count = b * n, .tolerance = 1e-5};
}

int bench_dex(void *out) { return walsh(b, n, signals, out); }

static inline void two_stages(int64_t span, const float *x, float *y) {
  for (int64_t group = 0; group < n; group += 4 * span)
    for (int64_t at = group; at < group + span; at += LANES) {
#pragma omp simd
      for (int l = 0; l < LANES; l++) {
        int64_t i = at + l;
        float p = x[i] + x[i + span], q = x[i] - x[i + span];
        float r = x[i + 2 * span] + x[i + 3 * span], s = x[i + 2 * span] - x[i + 3 * span];
        y[i] = p + r, y[i + span] = q + s, y[i + 2 * span] = p - r, y[i + 3 * span] = q - s;
      }
    }
}

/* The stages within a vector are one product with a matrix of signs. The rest go two at a time, in cache. */
void bench_c(void *out) {
  _Alignas(64) float sign[LANES][LANES];
  for (int k = 0; k < LANES; k++)
    for (int l = 0; l < LANES; l++) sign[k][l] = __builtin_parity(k & l) ? -1 : 1;
#pragma omp parallel for firstprivate(sign)
  for (int64_t s = 0; s < b; s++) {
    _Alignas(64) float x[n];
    for (int64_t i = 0; i < n; i += LANES) {
      const float *from = signals + s * n + i;
#pragma omp simd
      for (int l = 0; l < LANES; l++) {
        float total = 0;
#pragma GCC unroll 16
        for (int k = 0; k < LANES; k++) total += from[k] * sign[k][l];
        x[i + l] = total;
      }
    }
    for (int64_t span = LANES; span < n; span *= 4) two_stages(span, x, 4 * span < n ? x : (float *)out + s * n);
  }
}
