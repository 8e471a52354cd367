#include "bench.h"

int periodic(int64_t r, int64_t c, int32_t steps, const float *initial, float *out);

static int64_t rows, cols;
static int32_t steps;
static float *initial;

Result bench_setup(void) {
  rows = 1024, cols = 1021, steps = 150;
  initial = random_floats(rows * cols, -1, 1);
  return (Result){.count = rows * cols, .tolerance = 1e-4};
}

int bench_dex(void *out) { return periodic(rows, cols, steps, initial, out); }

static inline float cell(const float *up, const float *u, const float *down, int64_t left, int64_t j, int64_t right) {
  float here = u[j], sides = up[j] + down[j] + u[left] + u[right];
  float corners = up[left] + up[right] + down[left] + down[right];
  return here + 0.03f * (4 * sides + corners - 20 * here) + 0.01f * (here - here * here * here);
}

void bench_c(void *out) {
  float *spare = malloc(rows * cols * sizeof *spare);
  const float *from = initial;
  for (int32_t step = 0; step < steps; step++) {
    float *to = (steps - step) % 2 ? out : spare;
#pragma omp parallel for
    for (int64_t i = 0; i < rows; i++) {
      const float *u = from + i * cols, *up = from + (i + rows - 1) % rows * cols, *down = from + (i + 1) % rows * cols;
      float *row = to + i * cols;
      int64_t last = cols - 1;
      row[0] = cell(up, u, down, last, 0, 1);
#pragma omp simd
      for (int64_t j = 1; j < last; j++) row[j] = cell(up, u, down, j - 1, j, j + 1);
      row[last] = cell(up, u, down, last - 1, last, 0);
    }
    from = to;
  }
  free(spare);
}
