#include "bench.h"

int gram_schmidt(int64_t m, int64_t n, const double *a, double *q, double *r);

enum { ROWS = 8, WIDTH = 24 };

typedef double Row[WIDTH];

static int64_t m, n;
static double *a;
static Row *panels;

Result bench_setup(void) {
  m = 1304, n = 912, a = random_doubles(m * n, -1, 1); /* the baseline needs whole tiles */
  panels = aligned_alloc(64, m * n * sizeof(double));
  return (Result){.count = m * n + n * n, .is_double = true, .tolerance = 1e-12};
}

int bench_dex(void *out) { return gram_schmidt(m, n, a, out, (double *)out + m * n); }

/* Makes the columns of one panel orthonormal. */
static void factor(Row *p, double *r) {
  for (int k = 0; k < WIDTH; k++) {
    Row dots = {0}, part;
    for (int64_t i = 0; i < m; i++) {
#pragma omp simd
      for (int c = 0; c < WIDTH; c++) dots[c] += p[i][k] * p[i][c];
    }
    double inverse = 1 / sqrt(dots[k]);
    for (int c = 0; c < WIDTH; c++) {
      r[k * n + c] = c < k ? 0 : dots[c] * inverse;
      part[c] = c == k ? 1 - inverse : r[k * n + c] * inverse;
    }
    for (int64_t i = 0; i < m; i++) {
      double x = p[i][k];
#pragma omp simd
      for (int c = 0; c < WIDTH; c++) p[i][c] -= x * part[c];
    }
  }
}

/* A tile of a product, summed in registers. */
static __attribute__((noinline)) void product(int64_t terms, const double *x, int64_t x_row, int64_t x_term,
                                              const Row *y, Row *restrict result) {
  Row tile[ROWS] = {{0}};
  for (int64_t k = 0; k < terms; k++)
#pragma GCC unroll 8
    for (int t = 0; t < ROWS; t++) {
#pragma omp simd
      for (int c = 0; c < WIDTH; c++) tile[t][c] += x[t * x_row + k * x_term] * y[k][c];
    }
  for (int t = 0; t < ROWS; t++)
    for (int c = 0; c < WIDTH; c++) result[t][c] = tile[t][c];
}

/* Takes a finished panel out of a later one. */
static void project(const Row *q, Row *p, double *r) {
  _Alignas(64) Row overlap[WIDTH], part[ROWS];
  for (int k = 0; k < WIDTH; k += ROWS) product(m, q[0] + k, 1, WIDTH, p, overlap + k);
  for (int k = 0; k < WIDTH; k++) memcpy(r + k * n, overlap[k], sizeof(Row));
  for (int64_t i = 0; i < m; i += ROWS) {
    product(WIDTH, q[i], WIDTH, 1, overlap, part);
    for (int t = 0; t < ROWS; t++)
      for (int c = 0; c < WIDTH; c++) p[i + t][c] -= part[t][c];
  }
}

/* Right-looking, by packed panels of columns. The next panel is factored as soon as it is ready. */
void bench_c(void *out) {
  double *q = out, *r = q + m * n;
#pragma omp parallel
  {
#pragma omp for
    for (int64_t i = 0; i < m; i++)
      for (int64_t j = 0; j < n; j += WIDTH) memcpy(panels[j / WIDTH * m + i], a + i * n + j, sizeof(Row));
#pragma omp single
    factor(panels, r);
    for (int64_t k = 0; k < n; k += WIDTH) {
#pragma omp for schedule(dynamic)
      for (int64_t j = k + WIDTH; j < n; j += WIDTH) {
        project(panels + k / WIDTH * m, panels + j / WIDTH * m, r + k * n + j);
        if (j == k + WIDTH) factor(panels + j / WIDTH * m, r + j * n + j);
      }
    }
#pragma omp for nowait
    for (int64_t i = 0; i < n; i++) memset(r + i * n, 0, i * sizeof *r);
#pragma omp for
    for (int64_t i = 0; i < m; i++)
      for (int64_t j = 0; j < n; j += WIDTH) memcpy(q + i * n + j, panels[j / WIDTH * m + i], sizeof(Row));
  }
}
