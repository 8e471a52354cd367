#include "bench.h"

int four_index(int64_t n, int64_t m, const double *orbitals, const double *integrals, double *out);

enum { ROWS = 8, WIDTH = 24 };

static int64_t n, m;
static double *orbitals, *integrals, *half;

Result bench_setup(void) {
  n = 56, m = 48; /* the baseline needs whole tiles */
  orbitals = random_doubles(n * m, -1, 1), integrals = random_doubles(n * n * n * n, -1, 1);
  half = aligned_alloc(64, n * n * m * m * sizeof *half);
  return (Result){.count = m * m * m * m, .is_double = true, .tolerance = 1e-12};
}

int bench_dex(void *out) { return four_index(n, m, orbitals, integrals, out); }

/* A strip of a matrix product over n terms, in tiles held in registers. */
static inline void strip(int64_t rows, const double *a, int64_t a_row, int64_t a_term, const double *b, int64_t b_term,
                         double *c, int64_t c_row) {
  for (int64_t i = 0; i < rows; i += ROWS) {
    double tile[ROWS][WIDTH] = {{0}};
    for (int64_t k = 0; k < n; k++)
#pragma GCC unroll 8
      for (int r = 0; r < ROWS; r++) {
#pragma omp simd
        for (int l = 0; l < WIDTH; l++) tile[r][l] += a[(i + r) * a_row + k * a_term] * b[k * b_term + l];
      }
    for (int r = 0; r < ROWS; r++)
      for (int l = 0; l < WIDTH; l++) c[(i + r) * c_row + l] = tile[r][l];
  }
}

/* Two indices are transformed at a time, with the step between them in cache. */
void bench_c(void *out) {
  _Alignas(64) double c[n * m];
  memcpy(c, orbitals, sizeof c);
#pragma omp parallel for
  for (int64_t pq = 0; pq < n * n; pq++)
    for (int64_t l = 0; l < m; l += WIDTH) {
      _Alignas(64) double first[n * WIDTH];
      strip(n, integrals + pq * n * n, n, 1, c + l, m, first, WIDTH);
      strip(m, c, 1, m, first, WIDTH, half + pq * m * m + l, m);
    }
#pragma omp parallel for
  for (int64_t kl = 0; kl < m * m; kl += WIDTH) {
    _Alignas(64) double packed[n][WIDTH], third[m][n + 1][WIDTH];
    for (int64_t p = 0; p < n; p++) {
      for (int64_t q = 0; q < n; q++) memcpy(packed[q], half + (p * n + q) * m * m + kl, sizeof *packed);
      strip(m, c, 1, m, packed[0], WIDTH, third[0][p], (n + 1) * WIDTH);
    }
    for (int64_t j = 0; j < m; j++) strip(m, c, 1, m, third[j][0], WIDTH, (double *)out + j * m * m + kl, m * m * m);
  }
}
