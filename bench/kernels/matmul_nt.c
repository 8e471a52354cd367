#include "bench.h"

int matmul_nt(int64_t n, int64_t m, int64_t p, const float *x, const float *y, float *out);

enum { TILE_ROWS = 4, TILE_COLS = 16 };

static int64_t n, m, p;
static float *x, *y;

Result bench_setup(void) {
  n = 1200, m = 1000, p = 1040; /* the baseline needs whole tiles; the generated code may not */
  x = random_floats(n * m, -1, 1), y = random_floats(p * m, -1, 1);
  return (Result){.count = n * p, .tolerance = 1e-4};
}

int bench_dex(void *out) { return matmul_nt(n, m, p, x, y, out); }

/* A packed panel of y, transposed as it is packed, and a tile of the result held in registers. */
void bench_c(void *out) {
#pragma omp parallel
  {
    float *panel = malloc(m * TILE_COLS * sizeof *panel);
#pragma omp for
    for (int64_t j = 0; j < p; j += TILE_COLS) {
      for (int c = 0; c < TILE_COLS; c++) {
        for (int64_t k = 0; k < m; k++) panel[k * TILE_COLS + c] = y[(j + c) * m + k];
      }
      for (int64_t i = 0; i < n; i += TILE_ROWS) {
        float tile[TILE_ROWS][TILE_COLS] = {{0}};
        for (int64_t k = 0; k < m; k++) {
          for (int r = 0; r < TILE_ROWS; r++) {
#pragma omp simd
            for (int c = 0; c < TILE_COLS; c++) tile[r][c] += x[(i + r) * m + k] * panel[k * TILE_COLS + c];
          }
        }
        for (int r = 0; r < TILE_ROWS; r++) memcpy((float *)out + (i + r) * p + j, tile[r], sizeof tile[r]);
      }
    }
    free(panel);
  }
}
