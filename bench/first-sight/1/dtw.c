#include "bench.h"

int dtw(int64_t n, int64_t s, int64_t m, const float *query, const float *series, float *out);

enum { LANES = 16, ROWS = 8 };

static int64_t n, s, m;
static float *query, *series;

Result bench_setup(void) {
  n = 256, s = 20000, m = 300; /* the baseline needs whole groups of rows and of series */
  query = random_floats(n, -1, 1), series = random_floats(s * m, -1, 1);
  return (Result){.count = s, .tolerance = 1e-5};
}

int bench_dex(void *out) { return dtw(n, s, m, query, series, out); }

/* One series to a lane. Several rows of the table advance together in registers, over one row kept in place. */
void bench_c(void *out) {
  const float far = 1e30f;
#pragma omp parallel for
  for (int64_t first = 0; first < s; first += LANES) {
    _Alignas(64) float y[m][LANES], row[m][LANES];
    for (int64_t j = 0; j < m; j++)
      for (int l = 0; l < LANES; l++) y[j][l] = series[(first + l) * m + j], row[j][l] = far;
    for (int64_t i = 0; i < n; i += ROWS) {
      _Alignas(64) float left[ROWS][LANES], corner[LANES], x[ROWS];
      for (int l = 0; l < LANES; l++) corner[l] = i == 0 ? 0 : far;
      for (int r = 0; r < ROWS; r++) {
        x[r] = query[i + r];
        for (int l = 0; l < LANES; l++) left[r][l] = far;
      }
      for (int64_t j = 0; j < m; j++) {
#pragma omp simd
        for (int l = 0; l < LANES; l++) {
          float above = row[j][l], diagonal = corner[l];
          corner[l] = above;
#pragma GCC unroll 8
          for (int r = 0; r < ROWS; r++) {
            float gap = x[r] - y[j][l], before = left[r][l];
            left[r][l] = above = gap * gap + fminf(above, fminf(diagonal, before));
            diagonal = before;
          }
          row[j][l] = above;
        }
      }
    }
    for (int l = 0; l < LANES; l++) ((float *)out)[first + l] = sqrtf(row[m - 1][l]);
  }
}
