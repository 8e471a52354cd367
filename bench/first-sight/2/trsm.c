#include "bench.h"

int trsm(int64_t n, int64_t m, const double *lower, const double *rhs, double *out);

enum { ROWS = 8, WIDTH = 24 };

static int64_t n, m;
static double *lower, *rhs;

Result bench_setup(void) {
  n = 1400, m = 1776; /* the baseline needs whole tiles */
  lower = random_doubles(n * n, -1, 1), rhs = random_doubles(n * m, -1, 1);
  for (int64_t i = 0; i < n; i++) {
    lower[i * n + i] += 50;
    for (int64_t j = i + 1; j < n; j++) lower[i * n + j] = 0;
  }
  return (Result){.count = n * m, .is_double = true, .tolerance = 1e-12};
}

int bench_dex(void *out) { return trsm(n, m, lower, rhs, out); }

/* A packed strip of columns is solved a tile at a time, with the sums in registers. */
void bench_c(void *out) {
#pragma omp parallel for
  for (int64_t j = 0; j < m; j += WIDTH) {
    _Alignas(64) double x[n][WIDTH];
    for (int64_t i = 0; i < n; i++) memcpy(x[i], rhs + i * m + j, sizeof *x);
    for (int64_t i = 0; i < n; i += ROWS) {
      const double *l = lower + i * n;
      double tile[ROWS][WIDTH] = {{0}};
      for (int64_t k = 0; k < i; k++)
#pragma GCC unroll 8
        for (int r = 0; r < ROWS; r++) {
#pragma omp simd
          for (int c = 0; c < WIDTH; c++) tile[r][c] += l[r * n + k] * x[k][c];
        }
      for (int r = 0; r < ROWS; r++)
        for (int c = 0; c < WIDTH; c++) x[i + r][c] -= tile[r][c];
      for (int r = 0; r < ROWS; r++) {
        for (int64_t k = i; k < i + r; k++) {
#pragma omp simd
          for (int c = 0; c < WIDTH; c++) x[i + r][c] -= l[r * n + k] * x[k][c];
        }
        double inverse = 1 / l[r * n + i + r];
#pragma omp simd
        for (int c = 0; c < WIDTH; c++) ((double *)out)[(i + r) * m + j + c] = x[i + r][c] *= inverse;
      }
    }
  }
}
