#include "bench.h"

int mlp_grad(int64_t n, int64_t d, int64_t h, const float *x, const float *y, const float *w, const float *b,
             const float *v, float *d_w, float *d_b, float *d_v);

static int64_t n, d, h;
static float *x, *y, *w, *b, *v;

Result bench_setup(void) {
  n = 150000, d = 32, h = 64;
  x = random_floats(n * d, -1, 1), y = random_floats(n, -1, 1);
  w = random_floats(h * d, -0.3f, 0.3f), b = random_floats(h, -0.3f, 0.3f), v = random_floats(h, -0.3f, 0.3f);
  return (Result){.count = h * d + 2 * h, .tolerance = 1e-3};
}

int bench_dex(void *out) {
  float *all = out;
  return mlp_grad(n, d, h, x, y, w, b, v, all, all + h * d, all + h * d + h);
}

/* Derived on paper; each sample's two passes run together. The tanh has a loop of its own, to be a vector call. */
void bench_c(void *out) {
  int64_t count = h * d + 2 * h;
  float *all = memset(out, 0, count * sizeof *all);
#pragma omp parallel for reduction(+ : all[ : count])
  for (int64_t i = 0; i < n; i++) {
    const float *sample = x + i * d;
    float hidden[h], pull[h], *d_b = all + h * d, *d_v = d_b + h, error = -y[i];
    for (int64_t u = 0; u < h; u++) {
      float dot = b[u];
      for (int64_t j = 0; j < d; j++) dot += w[u * d + j] * sample[j];
      hidden[u] = dot;
    }
    for (int64_t u = 0; u < h; u++) error += v[u] * (hidden[u] = tanhf(hidden[u]));
#pragma omp simd
    for (int64_t u = 0; u < h; u++) {
      d_v[u] += 2 * error * hidden[u];
      d_b[u] += pull[u] = 2 * error * v[u] * (1 - hidden[u] * hidden[u]);
    }
    for (int64_t u = 0; u < h; u++) {
#pragma omp simd
      for (int64_t j = 0; j < d; j++) all[u * d + j] += pull[u] * sample[j];
    }
  }
}
