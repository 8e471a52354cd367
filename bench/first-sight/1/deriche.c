#include "bench.h"

int deriche(int64_t h, int64_t w, float alpha, const float *image, float *out);

enum { ROWS = 16, COLUMNS = 80 };

static int64_t h, w;
static float alpha, *image;

Result bench_setup(void) {
  h = 4000, w = 6000, alpha = 0.25f; /* the baseline needs whole groups of lines */
  image = random_floats(h * w, 0, 1);
  return (Result){.count = h * w, .tolerance = 1e-4};
}

int bench_dex(void *out) { return deriche(h, w, alpha, image, out); }

/* Transposes a square block by four perfect shuffles. */
static inline void turn(const float *from, int64_t from_stride, float *to, int64_t to_stride) {
  enum { HALF = ROWS * ROWS / 2 };
  _Alignas(64) float a[2 * HALF], b[2 * HALF];
  for (int r = 0; r < ROWS; r++) memcpy(a + r * ROWS, from + r * from_stride, ROWS * sizeof *a);
  for (int round = 0; round < 2; round++) {
    for (int i = 0; i < HALF; i++) b[2 * i] = a[i], b[2 * i + 1] = a[HALF + i];
    for (int i = 0; i < HALF; i++) a[2 * i] = b[i], a[2 * i + 1] = b[HALF + i];
  }
  for (int r = 0; r < ROWS; r++) memcpy(to + r * to_stride, a + r * ROWS, ROWS * sizeof *a);
}

/* Smooths several adjacent lines in place. Points of a line are `along` apart. */
static inline void smooth(const int lines, int64_t n, int64_t along, float *restrict x, float *restrict causal) {
  const float e = expf(-alpha), k = (1 - e) * (1 - e) / (1 + 2 * alpha * e - e * e), b1 = 2 * e, b2 = -e * e;
  const float a2 = k * e * (alpha - 1), a3 = k * e * (alpha + 1), a4 = -k * e * e;
  _Alignas(64) float x1[COLUMNS], x2[COLUMNS], y1[COLUMNS], y2[COLUMNS];
  for (int l = 0; l < lines; l++) x1[l] = y1[l] = y2[l] = 0;
  for (int64_t i = 0; i < n; i++) {
#pragma omp simd
    for (int l = 0; l < lines; l++) {
      float now = x[i * along + l], y = k * now + a2 * x1[l] + b2 * y2[l] + b1 * y1[l];
      x1[l] = now, y2[l] = y1[l], causal[i * lines + l] = y1[l] = y;
    }
  }
  for (int l = 0; l < lines; l++) x1[l] = x2[l] = y1[l] = y2[l] = 0;
  for (int64_t i = n - 1; i >= 0; i--) {
#pragma omp simd
    for (int l = 0; l < lines; l++) {
      float y = a3 * x1[l] + a4 * x2[l] + b2 * y2[l] + b1 * y1[l];
      x2[l] = x1[l], x1[l] = x[i * along + l], y2[l] = y1[l], y1[l] = y;
      x[i * along + l] = causal[i * lines + l] + y;
    }
  }
}

/* Bands of rows are transposed so that vectors run across them. Strips of columns are then smoothed in place. */
void bench_c(void *out) {
  float *result = out;
#pragma omp parallel
  {
    float *band = aligned_alloc(64, (2 * w * ROWS + h * COLUMNS) * sizeof *band), *causal = band + w * ROWS;
#pragma omp for
    for (int64_t i = 0; i < h; i += ROWS) {
      for (int64_t j = 0; j < w; j += ROWS) turn(image + i * w + j, w, band + j * ROWS, ROWS);
      smooth(ROWS, w, ROWS, band, causal);
      for (int64_t j = 0; j < w; j += ROWS) turn(band + j * ROWS, ROWS, result + i * w + j, w);
    }
#pragma omp for
    for (int64_t j = 0; j < w; j += COLUMNS) smooth(COLUMNS, h, w, result + j, causal);
    free(band);
  }
}
