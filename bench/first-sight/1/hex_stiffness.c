#include "bench.h"

int hex_stiffness(int64_t e, const double *shape, const double *corners, double *out);

enum { NODES = 8, POINTS = 8 };

static int64_t e;
static double shape[POINTS][NODES][3], *corners;

static double side(int corner, int axis) { return corner >> axis & 1 ? 1 : -1; }

/* Shaken cubes, and the Gauss points of order two. */
Result bench_setup(void) {
  e = 500001, corners = random_doubles(e * NODES * 3, -0.3, 0.3);
  for (int64_t i = 0; i < e * NODES * 3; i++) corners[i] += side(i / 3 % NODES, i % 3);
  for (int q = 0; q < POINTS; q++)
    for (int a = 0; a < NODES; a++)
      for (int i = 0; i < 3; i++) {
        shape[q][a][i] = side(a, i) / 8;
        for (int j = 0; j < 3; j++)
          if (j != i) shape[q][a][i] *= 1 + side(a, j) * side(q, j) / sqrt(3);
      }
  return (Result){.count = e * NODES * NODES, .is_double = true, .tolerance = 1e-12};
}

int bench_dex(void *out) { return hex_stiffness(e, shape[0][0], corners, out); }

/* Vectors run over the points for the geometry, and over the nodes for the matrix, which is summed in registers. */
void bench_c(void *out) {
  _Alignas(64) double by_point[NODES][3][POINTS], by_node[POINTS][3][NODES];
  for (int q = 0; q < POINTS; q++)
    for (int a = 0; a < NODES; a++)
      for (int i = 0; i < 3; i++) by_point[a][i][q] = by_node[q][i][a] = shape[q][a][i];
#pragma omp parallel for firstprivate(by_point, by_node)
  for (int64_t element = 0; element < e; element++) {
    const double *x = corners + element * NODES * 3;
    _Alignas(64) double jacobian[3][3][POINTS], cofactor[3][3][POINTS], scale[POINTS], gradient[POINTS * 3][NODES];
#pragma GCC unroll 9
    for (int t = 0; t < 9; t++) {
#pragma omp simd
      for (int q = 0; q < POINTS; q++) {
        double total = 0;
#pragma GCC unroll 8
        for (int a = 0; a < NODES; a++) total += by_point[a][t / 3][q] * x[3 * a + t % 3];
        jacobian[t / 3][t % 3][q] = total;
      }
    }
#pragma omp simd
    for (int q = 0; q < POINTS; q++) {
      double volume = 0;
#pragma GCC unroll 9
      for (int t = 0; t < 9; t++) {
        int i1 = (t / 3 + 1) % 3, i2 = (t / 3 + 2) % 3, j1 = (t + 1) % 3, j2 = (t + 2) % 3;
        double minor = jacobian[i1][j1][q] * jacobian[i2][j2][q] - jacobian[i1][j2][q] * jacobian[i2][j1][q];
        cofactor[t / 3][t % 3][q] = minor;
        if (t < 3) volume += jacobian[0][t][q] * minor;
      }
      scale[q] = 1 / volume;
    }
    for (int q = 0; q < POINTS; q++) {
#pragma omp simd
      for (int a = 0; a < NODES; a++) {
#pragma GCC unroll 3
        for (int j = 0; j < 3; j++)
          gradient[3 * q + j][a] = by_node[q][0][a] * cofactor[0][j][q] + by_node[q][1][a] * cofactor[1][j][q] +
                                   by_node[q][2][a] * cofactor[2][j][q];
      }
    }
    double *matrix = (double *)out + element * NODES * NODES;
#pragma omp simd
    for (int b = 0; b < NODES; b++) {
      double tile[NODES] = {0};
#pragma GCC unroll 24
      for (int k = 0; k < POINTS * 3; k++) {
        double weighted = scale[k / 3] * gradient[k][b];
#pragma GCC unroll 8
        for (int a = 0; a < NODES; a++) tile[a] += gradient[k][a] * weighted;
      }
#pragma GCC unroll 8
      for (int a = 0; a < NODES; a++) matrix[a * NODES + b] = tile[a];
    }
  }
}
