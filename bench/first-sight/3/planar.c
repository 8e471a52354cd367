#include "bench.h"

int planar(int64_t b, int64_t h, int64_t w, const float *frames, float *out);

static int64_t b, h, w;
static float *frames;

Result bench_setup(void) {
  b = 24, h = 720, w = 1283, frames = random_floats(b * h * w * 3, 0, 1);
  return (Result){.count = b * h * w * 3, .tolerance = 0};
}

int bench_dex(void *out) { return planar(b, h, w, frames, out); }

/* Each row is read once, and dealt to the three planes. */
void bench_c(void *out) {
#pragma omp parallel for collapse(2)
  for (int64_t frame = 0; frame < b; frame++)
    for (int64_t y = 0; y < h; y++) {
      const float *row = frames + (frame * h + y) * w * 3;
      float *red = (float *)out + (frame * 3 * h + h - 1 - y) * w, *green = red + h * w, *blue = green + h * w;
#pragma omp simd
      for (int64_t x = 0; x < w; x++) blue[x] = row[3 * x], green[x] = row[3 * x + 1], red[x] = row[3 * x + 2];
    }
}
