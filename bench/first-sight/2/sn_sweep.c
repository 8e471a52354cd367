#include "bench.h"

int sn_sweep(int64_t a, int64_t g, int64_t r, int64_t c, const double *mu, const double *eta, const double *weight,
             const double *opacity, const double *source, double *out);

enum { LANES = 8, VECTORS = 4, ANGLES = LANES * VECTORS };

static int64_t a, g, r, c;
static double *mu, *eta, *weight, *opacity, *source;

Result bench_setup(void) {
  a = 64, g = 24, r = 300, c = 331; /* the baseline needs whole sets of angles */
  mu = random_doubles(a, 0.1, 0.7), eta = random_doubles(a, 0.1, 0.7), weight = random_doubles(a, 0, 0.03);
  opacity = random_doubles(g * r * c, 0.2, 1), source = random_doubles(g * r * c, 0, 1);
  return (Result){.count = g * r * c, .is_double = true, .tolerance = 1e-12};
}

int bench_dex(void *out) { return sn_sweep(a, g, r, c, mu, eta, weight, opacity, source, out); }

/* Angles fill the lanes of several vectors. The lanes are summed once a row. */
void bench_c(void *out) {
#pragma omp parallel for
  for (int64_t group = 0; group < g; group++) {
    _Alignas(64) double below[c][a], partial[c][LANES];
    memset(below, 0, sizeof below);
    for (int64_t i = 0; i < r; i++) {
      int64_t row = (group * r + i) * c;
      memset(partial, 0, sizeof partial);
      for (int64_t first = 0; first < a; first += ANGLES) {
        _Alignas(64) double left[ANGLES] = {0}, x[ANGLES], y[ANGLES], w[ANGLES];
        for (int k = 0; k < ANGLES; k++) x[k] = 2 * mu[first + k], y[k] = 2 * eta[first + k], w[k] = weight[first + k];
        for (int64_t j = 0; j < c; j++) {
          double q = source[row + j], sigma = opacity[row + j], *edge = below[j] + first;
#pragma omp simd simdlen(LANES)
          for (int l = 0; l < LANES; l++) {
            double total = partial[j][l];
#pragma GCC unroll 4
            for (int v = 0; v < VECTORS; v++) {
              int k = v * LANES + l;
              double centre = (q + x[k] * left[k] + y[k] * edge[k]) / (sigma + x[k] + y[k]);
              left[k] = 2 * centre - left[k], edge[k] = 2 * centre - edge[k], total += w[k] * centre;
            }
            partial[j][l] = total;
          }
        }
      }
      for (int64_t j = 0; j < c; j++) {
        double total = 0;
        for (int l = 0; l < LANES; l++) total += partial[j][l];
        ((double *)out)[row + j] = total;
      }
    }
  }
}
