#include "bench.h"

int boris_push(int64_t r, int64_t c, int64_t n, double kick, const double *electric, const double *magnetic,
               const double *position, const double *velocity, double *out);

enum { BLOCK = 64, SLOTS = 8 };

static int64_t r, c, n;
static double kick, *electric, *magnetic, *position, *velocity, (*nodes)[SLOTS];

/* The particles are roughly in the order of their rows, as some steps after a sort. */
Result bench_setup(void) {
  r = 400, c = 411, n = 6400000, kick = 0.1; /* the baseline needs whole blocks */
  electric = random_doubles(r * c * 3, -1, 1), magnetic = random_doubles(r * c * 3, -1, 1);
  position = random_doubles(n * 2, 0, 1), velocity = random_doubles(n * 3, -1, 1);
  for (int64_t p = 0; p < n; p++)
    position[2 * p] = 4 * position[2 * p] + (r - 5.0) * p / n, position[2 * p + 1] *= c - 1;
  nodes = aligned_alloc(64, r * c * sizeof *nodes);
  return (Result){.count = n * 3, .is_double = true, .tolerance = 1e-12};
}

int bench_dex(void *out) { return boris_push(r, c, n, kick, electric, magnetic, position, velocity, out); }

/* Both fields of a node are packed in one vector for the interpolation. The rotation has a particle in each lane. */
void bench_c(void *out) {
#pragma omp parallel for
  for (int64_t at = 0; at < r * c; at++) {
    for (int k = 0; k < 3; k++)
      nodes[at][k] = kick * electric[3 * at + k], nodes[at][3 + k] = kick * magnetic[3 * at + k];
    nodes[at][6] = nodes[at][7] = 0;
  }
#pragma omp parallel for
  for (int64_t first = 0; first < n; first += BLOCK) {
    _Alignas(64) double f[BLOCK][SLOTS], s[BLOCK], t[BLOCK];
    int32_t cell[BLOCK], width = c;
    const double *place = position + 2 * first, *v = velocity + 3 * first;
    double *restrict next = (double *)out + 3 * first;
    for (int p = 0; p < BLOCK; p++) {
      int32_t i = place[2 * p], j = place[2 * p + 1];
      s[p] = place[2 * p] - i, t[p] = place[2 * p + 1] - j, cell[p] = i * width + j;
    }
    for (int p = 0; p < BLOCK; p++) {
      const double *low = nodes[cell[p]], *high = nodes[cell[p] + width];
#pragma omp simd
      for (int k = 0; k < SLOTS; k++) {
        double a = low[k] + t[p] * (low[SLOTS + k] - low[k]), b = high[k] + t[p] * (high[SLOTS + k] - high[k]);
        f[p][k] = a + s[p] * (b - a);
      }
    }
#pragma omp simd
    for (int p = 0; p < BLOCK; p++) {
      double bx = f[p][3], by = f[p][4], bz = f[p][5], scale = 2 / (1 + bx * bx + by * by + bz * bz);
      double x = v[3 * p] + f[p][0], y = v[3 * p + 1] + f[p][1], z = v[3 * p + 2] + f[p][2];
      double hx = x + y * bz - z * by, hy = y + z * bx - x * bz, hz = z + x * by - y * bx;
      next[3 * p] = x + scale * (hy * bz - hz * by) + f[p][0];
      next[3 * p + 1] = y + scale * (hz * bx - hx * bz) + f[p][1];
      next[3 * p + 2] = z + scale * (hx * by - hy * bx) + f[p][2];
    }
  }
}
