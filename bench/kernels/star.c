#include "bench.h"

int star(int64_t r, int64_t c, int32_t steps, const float *initial, float *out);

static int64_t rows, cols;
static int32_t steps;
static float *initial;

Result bench_setup(void) {
  rows = 1024, cols = 1021, steps = 150;
  initial = random_floats(rows * cols, 0, 1);
  return (Result){.count = rows * cols, .tolerance = 1e-4};
}

int bench_dex(void *out) { return star(rows, cols, steps, initial, out); }

static inline float guarded(const float *row, int64_t j) { return j >= 0 && j < cols ? row[j] : 0; }
static inline float plain(const float *row, int64_t j) { return row[j]; }

/* A row of zeros stands for the rows outside the grid, so only two columns at each end need guards. */
void bench_c(void *out) {
  float *spare = malloc(rows * cols * sizeof *spare), *zeros = calloc(cols, sizeof *zeros);
  const float *from = initial;
  for (int32_t step = 0; step < steps; step++) {
    float *to = (steps - step) % 2 ? out : spare;
#pragma omp parallel for
    for (int64_t i = 0; i < rows; i++) {
      const float *u = from + i * cols;
      const float *up = i >= 1 ? u - cols : zeros, *down = i + 1 < rows ? u + cols : zeros;
      const float *up2 = i >= 2 ? u - 2 * cols : zeros, *down2 = i + 2 < rows ? u + 2 * cols : zeros;
      float *row = to + i * cols;
#define CELL(at) \
  row[j] = 0.4f * u[j] + 0.16f * (up[j] + down[j] + at(u, j - 1) + at(u, j + 1)) - \
           0.01f * (up2[j] + down2[j] + at(u, j - 2) + at(u, j + 2))
      for (int64_t j = 0; j < 2; j++) CELL(guarded);
#pragma omp simd
      for (int64_t j = 2; j < cols - 2; j++) CELL(plain);
      for (int64_t j = cols - 2; j < cols; j++) CELL(guarded);
    }
    from = to;
  }
  free(spare), free(zeros);
}
