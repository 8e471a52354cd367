#include "bench.h"

int three_mm(int64_t p, int64_t q, int64_t r, int64_t s, int64_t t, const double *a, const double *b, const double *c,
             const double *d, double *out);

enum { ROWS = 6, WIDTH = 32 };

static int64_t p, q, r, s, t;
static double *a, *b, *c, *d, *ab, *cd;

Result bench_setup(void) {
  p = 810, q = 1000, r = 864, s = 1100, t = 960; /* the baseline needs whole tiles */
  a = random_doubles(p * q, -1, 1), b = random_doubles(q * r, -1, 1);
  c = random_doubles(r * s, -1, 1), d = random_doubles(s * t, -1, 1);
  ab = aligned_alloc(64, p * r * sizeof *ab), cd = aligned_alloc(64, r * t * sizeof *cd);
  return (Result){.count = p * t, .is_double = true, .tolerance = 1e-12};
}

int bench_dex(void *out) { return three_mm(p, q, r, s, t, a, b, c, d, out); }

/* A packed strip of columns, and a tile of sums held in registers. */
static void product(int64_t rows, int64_t inner, int64_t columns, const double *x, const double *y, double *z) {
#pragma omp for nowait
  for (int64_t j = 0; j < columns; j += WIDTH) {
    _Alignas(64) double strip[inner][WIDTH];
    for (int64_t k = 0; k < inner; k++) memcpy(strip[k], y + k * columns + j, sizeof *strip);
    for (int64_t i = 0; i < rows; i += ROWS) {
      double tile[ROWS][WIDTH] = {{0}};
      for (int64_t k = 0; k < inner; k++)
        for (int row = 0; row < ROWS; row++) {
#pragma omp simd
          for (int l = 0; l < WIDTH; l++) tile[row][l] += x[(i + row) * inner + k] * strip[k][l];
        }
      for (int row = 0; row < ROWS; row++)
        for (int l = 0; l < WIDTH; l++) z[(i + row) * columns + j + l] = tile[row][l];
    }
  }
}

void bench_c(void *out) {
#pragma omp parallel
  {
    product(p, q, r, a, b, ab);
    product(r, s, t, c, d, cd);
#pragma omp barrier
    product(p, r, t, ab, cd, out);
  }
}
