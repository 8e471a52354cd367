#include "bench.h"

int kalman(int64_t n, const double *noise, const double *jacobian, const double *covariance, double *out);

enum { D = 6, SIZE = D * D, LANES = 8, BLOCK = 4 };

static int64_t n;
static double *noise, *jacobian, *covariance;

/* The baseline needs whole blocks, and reads a little beyond a matrix. */
Result bench_setup(void) {
  n = 720000, noise = random_doubles(SIZE + LANES, 0, 0.1);
  jacobian = random_doubles(n * SIZE, -1, 1), covariance = random_doubles(n * SIZE + LANES, -1, 1);
  for (double *p = covariance; p < covariance + n * SIZE; p += SIZE)
    for (int i = 0; i < D; i++) {
      for (int j = 0; j < i; j++) p[j * D + i] = p[i * D + j];
      p[i * D + i] += 7;
    }
  return (Result){.count = n * SIZE, .is_double = true, .tolerance = 1e-12};
}

int bench_dex(void *out) { return kalman(n, noise, jacobian, covariance, out); }

/* A row of a matrix is one padded vector. The Jacobians of a few tracks are transposed first. */
void bench_c(void *out) {
#pragma omp parallel
  {
    _Alignas(64) double turned[BLOCK][D][LANES] = {{{0}}}, left[BLOCK][D][LANES], result[BLOCK][D][LANES];
#pragma omp for
    for (int64_t first = 0; first < n; first += BLOCK) {
      for (int t = 0; t < BLOCK; t++) {
        const double *f = jacobian + (first + t) * SIZE, *p = covariance + (first + t) * SIZE;
#pragma GCC unroll 6
        for (int i = 0; i < D; i++) {
          for (int k = 0; k < D; k++) turned[t][k][i] = f[i * D + k];
#pragma omp simd
          for (int l = 0; l < LANES; l++) {
            double total = 0;
#pragma GCC unroll 6
            for (int k = 0; k < D; k++) total += f[i * D + k] * p[k * D + l];
            left[t][i][l] = total;
          }
        }
      }
      for (int t = 0; t < BLOCK; t++)
#pragma GCC unroll 6
        for (int i = 0; i < D; i++) {
#pragma omp simd
          for (int l = 0; l < LANES; l++) {
            double total = noise[i * D + l];
#pragma GCC unroll 6
            for (int k = 0; k < D; k++) total += left[t][i][k] * turned[t][k][l];
            result[t][i][l] = total;
          }
          memcpy((double *)out + (first + t) * SIZE + i * D, result[t][i], D * sizeof(double));
        }
    }
  }
}
