#include "bench.h"

int oscillators(int64_t n, int32_t steps, float dt, const float *mu, const float *start, float *out);

enum { LANES = 64 };

static int64_t n;
static int32_t steps;
static float dt, *mu, *start;

Result bench_setup(void) {
  n = 600000, steps = 500, dt = 0.01f; /* the baseline needs whole strips; the generated code may not */
  mu = random_floats(n, 0.5f, 1.5f), start = random_floats(n, 0.5f, 2);
  return (Result){.count = n, .tolerance = 1e-4};
}

int bench_dex(void *out) { return oscillators(n, steps, dt, mu, start, out); }

static inline float acceleration(float damping, float x, float v) { return damping * (1 - x * x) * v - x; }

/* A strip of several vectors, to hide the latency of each step. */
void bench_c(void *out) {
#pragma omp parallel for
  for (int64_t i = 0; i < n; i += LANES) {
    float x[LANES], v[LANES] = {0};
    memcpy(x, start + i, sizeof x);
    for (int32_t step = 0; step < steps; step++) {
#pragma omp simd
      for (int l = 0; l < LANES; l++) {
        float half_x = x[l] + 0.5f * dt * v[l], half_v = v[l] + 0.5f * dt * acceleration(mu[i + l], x[l], v[l]);
        x[l] += dt * half_v;
        v[l] += dt * acceleration(mu[i + l], half_x, half_v);
      }
    }
    memcpy((float *)out + i, x, sizeof x);
  }
}
