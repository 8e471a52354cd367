#include "bench.h"

int unsharp(int64_t h, int64_t w, float amount, const float *image, float *out);

enum { BAND = 125, REACH = 3, TAPS = 2 * REACH + 1 };

static const float gaussian[TAPS] = {0.03125f, 0.109375f, 0.21875f, 0.28125f, 0.21875f, 0.109375f, 0.03125f};

static int64_t h, w;
static float amount, *image;

Result bench_setup(void) {
  h = 6000, w = 4003, amount = 0.8f, image = random_floats(h * w * 3, 0.05f, 1);
  return (Result){.count = h * w * 3, .tolerance = 1e-5};
}

int bench_dex(void *out) { return unsharp(h, w, amount, image, out); }

static inline int64_t clamp(int64_t i, int64_t n) { return i < 0 ? 0 : i >= n ? n - 1 : i; }

static inline float unit(float x) { return fminf(1, fmaxf(0, x)); }

/* Bands of rows, each with a ring of seven rows of luminance. */
void bench_c(void *out) {
  const int64_t padded = (w + 15) / 16 * 16;
#pragma omp parallel for
  for (int64_t top = 0; top < h; top += BAND) {
    _Alignas(64) float ring[TAPS][padded], line[padded + 32];
    float *down = line + 16;
    const float gain = amount;
    for (int64_t y = top - 2 * REACH; y < top + BAND && y < h; y++) {
      const float *ahead = image + clamp(y + REACH, h) * w * 3, *grey[TAPS];
      float *newest = ring[(y + 2 * REACH) % TAPS];
#pragma omp simd
      for (int64_t x = 0; x < w; x++)
        newest[x] = 0.299f * ahead[3 * x] + 0.587f * ahead[3 * x + 1] + 0.114f * ahead[3 * x + 2];
      if (y < top) continue;
      for (int d = 0; d < TAPS; d++) grey[d] = ring[(y + d) % TAPS];
#pragma omp simd
      for (int64_t x = 0; x < w; x++) {
        float total = 0;
#pragma GCC unroll 7
        for (int d = 0; d < TAPS; d++) total += gaussian[d] * grey[d][x];
        down[x] = total;
      }
      for (int d = 1; d <= REACH; d++) down[-d] = down[0], down[w - 1 + d] = down[w - 1];
      const float *pixels = image + y * w * 3;
      float *row = (float *)out + y * w * 3;
#pragma omp simd
      for (int64_t x = 0; x < w; x++) {
        float blurred = 0, own = grey[REACH][x];
#pragma GCC unroll 7
        for (int d = 0; d < TAPS; d++) blurred += gaussian[d] * down[x + d - REACH];
        float ratio = (own + gain * (own - blurred)) / (own + 0.001f);
        float red = pixels[3 * x], green = pixels[3 * x + 1], blue = pixels[3 * x + 2];
        row[3 * x] = unit(ratio * red), row[3 * x + 1] = unit(ratio * green), row[3 * x + 2] = unit(ratio * blue);
      }
    }
  }
}
