#include "bench.h"

int demosaic(int64_t h, int64_t w, float black, const float *colour, const float *raw, float *out);

enum { BAND = 50 };

static int64_t h, w;
static float black, *raw, colour[9] = {1.5f, -0.3f, -0.1f, -0.2f, 1.4f, -0.2f, 0.05f, -0.4f, 1.45f};

Result bench_setup(void) {
  h = 4000, w = 5006, black = 0.06f, raw = random_floats(h * w, 0, 1);
  return (Result){.count = h * w * 3, .tolerance = 1e-5, .outliers = 1e-3}; /* the root magnifies errors near zero */
}

int bench_dex(void *out) { return demosaic(h, w, black, colour, raw, out); }

/* One row less the black level, reflected at the edges. */
static void level(int64_t y, float *restrict row) {
  const float *from = raw + (y < 0 ? -y : y < h ? y : 2 * h - 2 - y) * w;
  for (int64_t x = 0; x < w; x++) row[x] = fmaxf(0, from[x] - black);
  row[-1] = row[1], row[w] = row[w - 2];
}

/* Bands of rows, each with a ring of three rows. On odd rows, red and blue swap columns of the matrix. */
void bench_c(void *out) {
#pragma omp parallel for
  for (int64_t top = 0; top < h; top += BAND) {
    float ring[3][w + 2], m[3][3];
    for (int64_t y = top - 2; y < top + BAND && y < h; y++) {
      level(y + 1, ring[(y + 4) % 3] + 1);
      if (y < top) continue;
      const float *up = ring[(y + 2) % 3] + 1, *mid = ring[y % 3] + 1, *low = ring[(y + 1) % 3] + 1;
      float *restrict row = (float *)out + y * w * 3;
      int odd = y & 1, width = w;
      for (int c = 0; c < 3; c++)
        for (int k = 0; k < 3; k++) m[c][k] = colour[3 * c + (odd ? 2 - k : k)];
#pragma omp simd
      for (int x = 0; x < width; x++) {
        float across = 0.5f * (mid[x - 1] + mid[x + 1]), down = 0.5f * (up[x] + low[x]), here = mid[x];
        float corners = 0.25f * (up[x - 1] + up[x + 1] + low[x - 1] + low[x + 1]), plus = 0.5f * (across + down);
        int on_green = (x ^ odd) & 1;
        float own = on_green ? across : here, green = on_green ? here : plus, other = on_green ? down : corners;
#pragma GCC unroll 3
        for (int c = 0; c < 3; c++)
          row[3 * x + c] = sqrtf(fminf(1, fmaxf(0, m[c][0] * own + m[c][1] * green + m[c][2] * other)));
      }
    }
  }
}
