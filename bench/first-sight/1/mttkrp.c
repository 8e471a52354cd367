#include "bench.h"

int mttkrp(int64_t a, int64_t b, int64_t c, int64_t rank, const float *tensor, const float *second, const float *third,
           float *out);

enum { ROWS = 6, WIDTH = 64 };

static int64_t a, b, c, rank;
static float *tensor, *second, *third;

Result bench_setup(void) {
  a = 450, b = 420, c = 390, rank = 64; /* the baseline needs whole tiles */
  tensor = random_floats(a * b * c, -1, 1);
  second = random_floats(b * rank, -1, 1), third = random_floats(c * rank, -1, 1);
  return (Result){.count = a * rank, .tolerance = 1e-4};
}

int bench_dex(void *out) { return mttkrp(a, b, c, rank, tensor, second, third, out); }

/* Fibres from a few slices meet the third factor in a register tile, which the second factor then scales. */
void bench_c(void *out) {
#pragma omp parallel
  for (int64_t r = 0; r < rank; r += WIDTH) {
    _Alignas(64) float strip[c][WIDTH];
    for (int64_t k = 0; k < c; k++) memcpy(strip[k], third + k * rank + r, sizeof *strip);
#pragma omp for
    for (int64_t i = 0; i < a; i += ROWS) {
      float total[ROWS][WIDTH] = {{0}};
      for (int64_t j = 0; j < b; j++) {
        const float *fibres = tensor + (i * b + j) * c;
        float tile[ROWS][WIDTH] = {{0}};
        for (int64_t k = 0; k < c; k++)
          for (int f = 0; f < ROWS; f++) {
#pragma omp simd
            for (int l = 0; l < WIDTH; l++) tile[f][l] += fibres[f * b * c + k] * strip[k][l];
          }
        for (int f = 0; f < ROWS; f++) {
#pragma omp simd
          for (int l = 0; l < WIDTH; l++) total[f][l] += tile[f][l] * second[j * rank + r + l];
        }
      }
      for (int f = 0; f < ROWS; f++) memcpy((float *)out + (i + f) * rank + r, total[f], sizeof *total);
    }
  }
}
