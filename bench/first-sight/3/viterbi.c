#include "bench.h"

int viterbi(int64_t s, int64_t v, int64_t b, int64_t t, const float *initial, const float *transition,
            const float *emission, const int32_t *observed, float *out);

enum { ROWS = 8, WIDTH = 32 };

static int64_t s, v, b, t;
static float *initial, *transition, *emission;
static int32_t *observed;

Result bench_setup(void) {
  s = 96, v = 50, b = 512, t = 401; /* the baseline needs whole tiles */
  initial = random_floats(s, -8, 0), transition = random_floats(s * s, -8, 0), emission = random_floats(v * s, -8, 0);
  observed = random_ints(b * t, v);
  return (Result){.count = b, .tolerance = 1e-5};
}

int bench_dex(void *out) { return viterbi(s, v, b, t, initial, transition, emission, observed, out); }

/* A few sequences advance together, with a tile of maxima held in registers. */
void bench_c(void *out) {
  _Alignas(64) float packed[s / WIDTH][s][WIDTH];
  for (int64_t j = 0; j < s; j += WIDTH)
    for (int64_t k = 0; k < s; k++) memcpy(packed[j / WIDTH][k], transition + k * s + j, sizeof **packed);
#pragma omp parallel for
  for (int64_t first = 0; first < b; first += ROWS) {
    _Alignas(64) float score[2][ROWS][s];
    for (int r = 0; r < ROWS; r++) memcpy(score[0][r], initial, sizeof **score);
    for (int64_t time = 0; time < t; time++)
      for (int64_t j = 0; j < s; j += WIDTH) {
        const float *now = score[time & 1][0], *strip = packed[j / WIDTH][0];
        float best[ROWS][WIDTH];
        for (int r = 0; r < ROWS; r++)
          for (int l = 0; l < WIDTH; l++) best[r][l] = -1e30f;
        for (int64_t k = 0; k < s; k++)
#pragma GCC unroll 8
          for (int r = 0; r < ROWS; r++) {
#pragma omp simd
            for (int l = 0; l < WIDTH; l++) best[r][l] = fmaxf(best[r][l], now[r * s + k] + strip[k * WIDTH + l]);
          }
#pragma GCC unroll 8
        for (int r = 0; r < ROWS; r++) {
          const float *emitted = emission + observed[(first + r) * t + time] * s + j;
#pragma omp simd
          for (int l = 0; l < WIDTH; l++) score[~time & 1][r][j + l] = best[r][l] + emitted[l];
        }
      }
    for (int r = 0; r < ROWS; r++) {
      float top = -1e30f;
      for (int64_t k = 0; k < s; k++) top = fmaxf(top, score[t & 1][r][k]);
      ((float *)out)[first + r] = top;
    }
  }
}
