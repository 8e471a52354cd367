#include "bench.h"

int nbody(int64_t n, const float *mass, const float *position, float *out);

static int64_t n;
static float *mass, *position;

Result bench_setup(void) {
  n = 12001;
  mass = random_floats(n, 0.5f, 1.5f), position = random_floats(n * 3, -1, 1);
  return (Result){.count = n * 3, .tolerance = 1e-4};
}

int bench_dex(void *out) { return nbody(n, mass, position, out); }

/* The coordinates are split into three arrays first, so that the inner loop has unit stride. */
void bench_c(void *out) {
  float *force = out, *x = malloc(n * 3 * sizeof *x), *y = x + n, *z = y + n;
  for (int64_t i = 0; i < n; i++) x[i] = position[i * 3], y[i] = position[i * 3 + 1], z[i] = position[i * 3 + 2];
#pragma omp parallel for
  for (int64_t i = 0; i < n; i++) {
    float fx = 0, fy = 0, fz = 0;
#pragma omp simd reduction(+ : fx, fy, fz)
    for (int64_t j = 0; j < n; j++) {
      float dx = x[j] - x[i], dy = y[j] - y[i], dz = z[j] - z[i];
      float inverse = 1 / sqrtf(dx * dx + dy * dy + dz * dz + 0.01f), pull = mass[j] * inverse * inverse * inverse;
      fx += pull * dx, fy += pull * dy, fz += pull * dz;
    }
    force[i * 3] = fx, force[i * 3 + 1] = fy, force[i * 3 + 2] = fz;
  }
  free(x);
}
