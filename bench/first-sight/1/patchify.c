#include "bench.h"

int patchify(int64_t b, int64_t h, int64_t w, const float *images, float *out);

enum { P = 16 };

static int64_t b, h, w;
static float *images;

Result bench_setup(void) {
  b = 160, h = 24, w = 24, images = random_floats(b * 3 * h * P * w * P, 0, 1);
  return (Result){.count = b * 3 * h * P * w * P, .tolerance = 0};
}

int bench_dex(void *out) { return patchify(b, h, w, images, out); }

/* The result is written in order. A row of a patch is three vectors, one from each plane, interleaved. */
void bench_c(void *out) {
  const int64_t plane = h * P * w * P;
#pragma omp parallel for collapse(2)
  for (int64_t image = 0; image < b; image++)
    for (int64_t y = 0; y < h; y++)
      for (int64_t x = 0; x < w; x++)
        for (int dy = 0; dy < P; dy++) {
          const float *from = images + image * 3 * plane + ((y * P + dy) * w + x) * P;
          float *to = (float *)out + (((image * h + y) * w + x) * P + dy) * P * 3;
#pragma omp simd
          for (int dx = 0; dx < P; dx++)
            to[3 * dx] = from[dx], to[3 * dx + 1] = from[plane + dx], to[3 * dx + 2] = from[2 * plane + dx];
        }
}
