#include "bench.h"

int gray_scott(int64_t r, int64_t c, int32_t steps, float feed, float kill, const float *u0, const float *v0, float *u,
               float *v);

static int64_t r, c;
static int32_t steps;
static float feed, kill, *initial, *spare;

Result bench_setup(void) {
  r = 900, c = 1003, steps = 120, feed = 0.04f, kill = 0.055f;
  initial = random_floats(2 * r * c, 0.15, 0.35), spare = malloc(2 * r * c * sizeof *spare);
  for (int64_t i = 0; i < r * c; i++) initial[i] += 0.2f;
  return (Result){.count = 2 * r * c, .tolerance = 1e-4};
}

int bench_dex(void *out) {
  return gray_scott(r, c, steps, feed, kill, initial, initial + r * c, out, (float *)out + r * c);
}

static inline void cell(const float *u, const float *v, float *next_u, float *next_v, int64_t at, int64_t up,
                        int64_t down, int64_t left, int64_t right, float f, float k) {
  float a = u[at], b = v[at], reaction = a * b * b;
  float lu = u[at + up] + u[at + down] + u[at + left] + u[at + right] - 4 * a;
  float lv = v[at + up] + v[at + down] + v[at + left] + v[at + right] - 4 * b;
  next_u[at] = a + 0.16f * lu - reaction + f * (1 - a), next_v[at] = b + 0.08f * lv + reaction - (f + k) * b;
}

/* One sweep a step updates both fields, between two buffers. The ends of a row are done apart. */
void bench_c(void *out) {
#pragma omp parallel
  {
    const float *u = initial, f = feed, k = kill;
    for (int32_t left = steps - 1; left >= 0; left--) {
      float *next = left % 2 ? spare : out, *next_v = next + r * c;
      const float *v = u + r * c;
#pragma omp for
      for (int64_t i = 0; i < r; i++) {
        int64_t up = i > 0 ? -c : (r - 1) * c, down = i < r - 1 ? c : (1 - r) * c, first = i * c, last = first + c - 1;
        cell(u, v, next, next_v, first, up, down, c - 1, 1, f, k);
#pragma omp simd
        for (int64_t at = first + 1; at < last; at++) cell(u, v, next, next_v, at, up, down, -1, 1, f, k);
        cell(u, v, next, next_v, last, up, down, -1, 1 - c, f, k);
      }
      u = next;
    }
  }
}
