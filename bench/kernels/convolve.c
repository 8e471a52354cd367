#include "bench.h"

int convolve(int64_t h, int64_t w, int64_t a, int64_t b, const float *image, const float *weights, float *out);

enum { LANES = 64 };

static int64_t h, w, a, b;
static float *image, *weights;

Result bench_setup(void) {
  h = 4096, w = 4093, a = 7, b = 7;
  image = random_floats(h * w, 0, 1), weights = random_floats(a * b, -1, 1);
  return (Result){.count = h * w, .tolerance = 1e-4};
}

int bench_dex(void *out) { return convolve(h, w, a, b, image, weights, out); }

static inline int64_t clamp(int64_t i, int64_t count) { return i < 0 ? 0 : i < count ? i : count - 1; }

static float edge_pixel(int64_t i, int64_t j) {
  float total = 0;
  for (int64_t p = 0; p < a; p++) {
    const float *line = image + clamp(i + p - a / 2, h) * w;
    for (int64_t q = 0; q < b; q++) total += weights[p * b + q] * line[clamp(j + q - b / 2, w)];
  }
  return total;
}

/* A strip of the result stays in registers while the filter passes. A row's last strip overlaps the one before. */
void bench_c(void *out) {
  int64_t first = b / 2, end = w - b / 2;
#pragma omp parallel for
  for (int64_t i = 0; i < h; i++) {
    float *row = (float *)out + i * w;
    for (int64_t j = 0; j < first; j++) row[j] = edge_pixel(i, j);
    for (int64_t next = first; next < end; next += LANES) {
      int64_t j = next + LANES <= end ? next : end - LANES;
      float strip[LANES] = {0};
      for (int64_t p = 0; p < a; p++) {
        const float *line = image + clamp(i + p - a / 2, h) * w + j - b / 2;
        for (int64_t q = 0; q < b; q++) {
#pragma omp simd
          for (int l = 0; l < LANES; l++) strip[l] += weights[p * b + q] * line[q + l];
        }
      }
      memcpy(row + j, strip, sizeof strip);
    }
    for (int64_t j = end; j < w; j++) row[j] = edge_pixel(i, j);
  }
}
