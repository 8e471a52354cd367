#include "bench.h"

int ccsd_ring(int64_t o, int64_t v, const double *amplitude, const double *integral, double *out);

enum { ROWS = 8, WIDTH = 24 };

static int64_t o, v;
static double *amplitude, *integral, *left, *right;

Result bench_setup(void) {
  o = 12, v = 96; /* the baseline needs whole tiles */
  int64_t size = o * o * v * v;
  amplitude = random_doubles(size, -1, 1), integral = random_doubles(size, -1, 1);
  left = aligned_alloc(64, size * sizeof *left), right = aligned_alloc(64, size * sizeof *right);
  return (Result){.count = size, .is_double = true, .tolerance = 1e-12};
}

int bench_dex(void *out) { return ccsd_ring(o, v, amplitude, integral, out); }

/* Both factors are packed into panels, which makes it a matrix product with tiles in registers. */
void bench_c(void *out) {
  int64_t terms = o * v;
#pragma omp parallel for collapse(2)
  for (int64_t i = 0; i < o; i++)
    for (int64_t k = 0; k < o; k++) {
      const double *t = amplitude + (i * o + k) * v * v;
      for (int64_t a = 0; a < v; a += ROWS)
        for (int64_t c = 0; c < v; c++)
          for (int r = 0; r < ROWS; r++)
            left[(i * v + a) * terms + (k * v + c) * ROWS + r] = 2 * t[(a + r) * v + c] - t[c * v + a + r];
    }
#pragma omp parallel for
  for (int64_t kc = 0; kc < terms; kc++)
    for (int64_t b = 0; b < v; b += WIDTH) {
      const double *w = integral + ((kc / v * v + b) * v + kc % v) * o;
      for (int64_t j = 0; j < o; j++)
        for (int l = 0; l < WIDTH; l++) right[(j * v + b) * terms + kc * WIDTH + l] = w[l * v * o + j];
    }
#pragma omp parallel for
  for (int64_t jb = 0; jb < terms; jb += WIDTH)
    for (int64_t ia = 0; ia < terms; ia += ROWS) {
      const double *x = left + ia * terms, *y = right + jb * terms;
      double tile[ROWS][WIDTH] = {{0}};
      for (int64_t k = 0; k < terms; k++) {
        __builtin_prefetch(x + (k + 64) * ROWS);
#pragma GCC unroll 8
        for (int r = 0; r < ROWS; r++) {
#pragma omp simd
          for (int l = 0; l < WIDTH; l++) tile[r][l] += x[k * ROWS + r] * y[k * WIDTH + l];
        }
      }
      double *result = (double *)out + ((ia / v * o + jb / v) * v + ia % v) * v + jb % v;
      for (int r = 0; r < ROWS; r++) memcpy(result + r * v, tile[r], sizeof tile[r]);
    }
}
