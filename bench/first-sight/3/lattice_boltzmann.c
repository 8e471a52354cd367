#include "bench.h"

int lattice_boltzmann(int64_t r, int64_t c, int32_t steps, double omega, const double *initial, double *out);

enum { Q = 9 };

static const int ex[Q] = {0, 1, 0, -1, 0, 1, -1, -1, 1}, ey[Q] = {0, 0, 1, 0, -1, 1, 1, -1, -1};
static const double weight[Q] = {4. / 9, 1. / 9, 1. / 9, 1. / 9, 1. / 9, 1. / 36, 1. / 36, 1. / 36, 1. / 36};

static int64_t r, c;
static int32_t steps;
static double omega, *initial, *spare;

Result bench_setup(void) {
  r = 300, c = 403, steps = 120, omega = 1.2;
  initial = random_doubles(Q * r * c, 0.9, 1.1), spare = malloc(Q * r * c * sizeof *spare);
  for (int64_t i = 0; i < Q * r * c; i++) initial[i] *= weight[i / (r * c)];
  return (Result){.count = Q * r * c, .is_double = true, .tolerance = 1e-11};
}

int bench_dex(void *out) { return lattice_boltzmann(r, c, steps, omega, initial, out); }

/* Pulls a cell's populations from the rows that they leave, and relaxes them. */
static inline __attribute__((always_inline)) void cell(const double *const *from, double *to, int64_t plane,
                                                       int64_t left, int64_t x, int64_t right, double rate) {
  double f0 = from[0][x], f1 = from[1][left], f2 = from[2][x], f3 = from[3][right], f4 = from[4][x];
  double f5 = from[5][left], f6 = from[6][right], f7 = from[7][right], f8 = from[8][left];
  double density = f0 + f1 + f2 + f3 + f4 + f5 + f6 + f7 + f8, inverse = 1 / density;
  double ux = (f1 - f3 + f5 - f6 - f7 + f8) * inverse, uy = (f2 - f4 + f5 + f6 - f7 - f8) * inverse;
  double base = 1 - 1.5 * (ux * ux + uy * uy), gain = rate * density;
#pragma GCC unroll 9
  for (int q = 0; q < Q; q++) {
    double along = ex[q] * ux + ey[q] * uy, f = from[q][ex[q] > 0 ? left : ex[q] < 0 ? right : x];
    to[q * plane + x] = (1 - rate) * f + weight[q] * gain * (base + along * (3 + 4.5 * along));
  }
}

/* Streaming and collision are one sweep, between two buffers. The ends of a row are done apart. */
void bench_c(void *out) {
#pragma omp parallel
  {
    const double *now = initial, rate = omega;
    int64_t plane = r * c, last = c - 1;
    for (int32_t left = steps - 1; left >= 0; left--) {
      double *next = left % 2 ? spare : out;
#pragma omp for
      for (int64_t y = 0; y < r; y++) {
        const double *from[Q];
        double *to = next + y * c;
        for (int q = 0; q < Q; q++) from[q] = now + q * plane + (y - ey[q] + r) % r * c;
        cell(from, to, plane, last, 0, 1, rate);
#pragma omp simd
        for (int64_t x = 1; x < last; x++) cell(from, to, plane, x - 1, x, x + 1, rate);
        cell(from, to, plane, last - 1, last, 0, rate);
      }
      now = next;
    }
  }
}
