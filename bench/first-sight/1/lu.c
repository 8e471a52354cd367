#include "bench.h"

int lu(int64_t n, const double *a, double *out);

enum { BLOCK = 64, ROWS = 8, WIDTH = 16 };

typedef double Strip[BLOCK][WIDTH];

static int64_t n;
static double *a;

Result bench_setup(void) {
  n = 1600, a = random_doubles(n * n, -1, 1); /* the baseline needs whole blocks */
  for (int64_t i = 0; i < n; i++) a[i * n + i] = 100;
  return (Result){.count = n * n, .is_double = true, .tolerance = 1e-12};
}

int bench_dex(void *out) { return lu(n, a, out); }

/* Some rows of `from`, less the products of `left` and a packed strip, summed in registers. */
static inline void update(const double *left, Strip strip, const double *from, double *to) {
  double tile[ROWS][WIDTH] = {{0}};
  for (int k = 0; k < BLOCK; k++)
    for (int r = 0; r < ROWS; r++) {
#pragma omp simd
      for (int c = 0; c < WIDTH; c++) tile[r][c] += left[r * n + k] * strip[k][c];
    }
  for (int r = 0; r < ROWS; r++) {
#pragma omp simd
    for (int c = 0; c < WIDTH; c++) to[r * n + c] = from[r * n + c] - tile[r][c];
  }
}

/* Forward substitution on a strip, in place. The coefficient of row k in row i is at `i * down + k * across`. */
static inline void substitute(const double *triangle, int down, int across, const double *scale, Strip strip) {
  for (int i = 0; i < BLOCK; i++) {
    double rest[WIDTH];
    for (int c = 0; c < WIDTH; c++) rest[c] = strip[i][c];
    for (int k = 0; k < i; k++) {
#pragma omp simd
      for (int c = 0; c < WIDTH; c++) rest[c] -= triangle[i * down + k * across] * strip[k][c];
    }
    for (int c = 0; c < WIDTH; c++) strip[i][c] = scale ? rest[c] * scale[i] : rest[c];
  }
}

/* Right-looking, by blocks: the corner, the panels beside and below it, then the trailing matrix. */
void bench_c(void *out) {
  double *m = out;
  Strip *upper = aligned_alloc(64, n / WIDTH * sizeof *upper);
  _Alignas(64) double corner[BLOCK][BLOCK], inverse[BLOCK];
#pragma omp parallel
  for (int64_t p = 0; p < n; p += BLOCK) {
    const double *from = p == 0 ? a : m;
#pragma omp single
    {
      for (int i = 0; i < BLOCK; i++) memcpy(corner[i], from + (p + i) * n + p, sizeof *corner);
      for (int k = 0; k < BLOCK; k++) {
        inverse[k] = 1 / corner[k][k];
        for (int i = k + 1; i < BLOCK; i++) {
          double factor = corner[i][k] *= inverse[k];
#pragma omp simd
          for (int j = k + 1; j < BLOCK; j++) corner[i][j] -= factor * corner[k][j];
        }
      }
      for (int i = 0; i < BLOCK; i++) memcpy(m + (p + i) * n + p, corner[i], sizeof *corner);
    }
#pragma omp for
    for (int64_t j = p + BLOCK; j < n; j += WIDTH) {
      for (int k = 0; k < BLOCK; k++) memcpy(upper[j / WIDTH][k], from + (p + k) * n + j, sizeof **upper);
      substitute(corner[0], BLOCK, 1, NULL, upper[j / WIDTH]);
      for (int k = 0; k < BLOCK; k++) memcpy(m + (p + k) * n + j, upper[j / WIDTH][k], sizeof **upper);
    }
#pragma omp for
    for (int64_t i = p + BLOCK; i < n; i += WIDTH) {
      _Alignas(64) Strip lower;
      for (int r = 0; r < WIDTH; r++)
        for (int k = 0; k < BLOCK; k++) lower[k][r] = from[(i + r) * n + p + k];
      substitute(corner[0], 1, BLOCK, inverse, lower);
      for (int r = 0; r < WIDTH; r++)
        for (int k = 0; k < BLOCK; k++) m[(i + r) * n + p + k] = lower[k][r];
      for (int64_t r = i; r < i + WIDTH; r += ROWS)
        for (int64_t j = p + BLOCK; j < n; j += WIDTH)
          update(m + r * n + p, upper[j / WIDTH], from + r * n + j, m + r * n + j);
    }
  }
  free(upper);
}
