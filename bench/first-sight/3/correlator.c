#include "bench.h"

int correlator(int64_t p, int64_t f, int64_t s, int64_t a, const float *re, const float *im, float *out_re,
               float *out_im);

enum { ROWS = 8, WIDTH = 16 };

static int64_t p, f, s, a;
static float *re, *im;

Result bench_setup(void) {
  p = 10, f = 160, s = 60, a = 96; /* the baseline needs whole tiles */
  re = random_floats(p * f * s * a, -1, 1), im = random_floats(p * f * s * a, -1, 1);
  return (Result){.count = 2 * f * a * a, .tolerance = 1e-5};
}

int bench_dex(void *out) { return correlator(p, f, s, a, re, im, out, (float *)out + f * a * a); }

/* A channel is packed into panels. Tiles of the lower half are summed in registers, then mirrored. */
void bench_c(void *out) {
  int64_t terms = p * s;
#pragma omp parallel for
  for (int64_t channel = 0; channel < f; channel++) {
    _Alignas(64) float packed[a / WIDTH][terms][2][WIDTH];
    float *out_re = (float *)out + channel * a * a, *out_im = out_re + f * a * a;
    for (int64_t k = 0; k < terms; k++) {
      int64_t at = ((k / s * f + channel) * s + k % s) * a;
      for (int64_t j = 0; j < a; j += WIDTH) {
        memcpy(packed[j / WIDTH][k][0], re + at + j, WIDTH * sizeof *re);
        memcpy(packed[j / WIDTH][k][1], im + at + j, WIDTH * sizeof *im);
      }
    }
    for (int64_t j = 0; j < a; j += WIDTH)
      for (int64_t i = j; i < a; i += ROWS) {
        float real[ROWS][WIDTH] = {{0}}, imaginary[ROWS][WIDTH] = {{0}};
        const float *x = packed[i / WIDTH][0][0] + i % WIDTH, *y = packed[j / WIDTH][0][0];
        for (int64_t k = 0; k < terms; k++, x += 2 * WIDTH, y += 2 * WIDTH)
#pragma GCC unroll 8
          for (int r = 0; r < ROWS; r++) {
#pragma omp simd
            for (int l = 0; l < WIDTH; l++) {
              real[r][l] = fmaf(x[r], y[l], fmaf(x[WIDTH + r], y[WIDTH + l], real[r][l]));
              imaginary[r][l] = fmaf(x[WIDTH + r], y[l], fmaf(-x[r], y[WIDTH + l], imaginary[r][l]));
            }
          }
        for (int r = 0; r < ROWS; r++) {
          memcpy(out_re + (i + r) * a + j, real[r], sizeof *real);
          memcpy(out_im + (i + r) * a + j, imaginary[r], sizeof *imaginary);
        }
      }
    for (int64_t i = 0; i < a; i++)
      for (int64_t j = (i / WIDTH + 1) * WIDTH; j < a; j++)
        out_re[i * a + j] = out_re[j * a + i], out_im[i * a + j] = -out_im[j * a + i];
  }
}
