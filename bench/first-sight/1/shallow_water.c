#include "bench.h"

#include <omp.h>

int shallow_water(int64_t r, int64_t c, int32_t steps, double dt, double f, const double *u0, const double *v0,
                  const double *h0, double *u, double *v, double *h);

static int64_t r, c;
static int32_t steps;
static double dt, f, *initial;

Result bench_setup(void) {
  r = 500, c = 603, steps = 100, dt = 0.02, f = 0.1;
  initial = random_doubles(3 * r * c, -0.1, 0.1);
  for (int64_t i = 0; i < r * c; i++) initial[2 * r * c + i] += 1;
  return (Result){.count = 3 * r * c, .is_double = true, .tolerance = 1e-11};
}

int bench_dex(void *out) {
  double *s = out;
  int64_t size = r * c;
  return shallow_water(r, c, steps, dt, f, initial, initial + size, initial + 2 * size, s, s + size, s + 2 * size);
}

/* Copies a row of each field, with its ends wrapped into the place on either side. */
static inline void load(const double *fields, int64_t i, int64_t padded, double *to) {
  for (int k = 0; k < 3; k++, to += padded) {
    memcpy(to, fields + (k * r + (i + r) % r) * c, c * sizeof *to);
    to[-1] = to[c - 1], to[c] = to[0];
  }
}

/* In place, in one sweep a step over each thread's band. Rings hold the old rows, the head and the vorticity. */
void bench_c(void *out) {
#pragma omp parallel firstprivate(c, dt, f)
  {
    const int64_t thread = omp_get_thread_num(), threads = omp_get_num_threads(), padded = (c + 16) / 8 * 8;
    const int64_t top = r * thread / threads, bottom = r * (thread + 1) / threads;
    _Alignas(64) double ring[3][3 * padded], halo[2][3 * padded], heads[2][padded], spins[2][padded];
    _Alignas(64) double east[padded], north[padded], beyond[2][padded];
    double *fields = out;
    for (int32_t step = 0; step < steps; step++) {
      const double *from = step == 0 ? initial : fields;
      double *up = ring[0] + 8, *u = ring[1] + 8, *down = ring[2] + 8;
      load(from, top - 1, padded, u);
      load(from, bottom, padded, halo[0] + 8), load(from, bottom + 1, padded, halo[1] + 8);
#pragma omp barrier
      for (int64_t i = top - 1; i <= bottom; i++) {
        if (i + 1 < bottom) load(from, i + 1, padded, down);
        else down = halo[i + 1 - bottom] + 8;
        const double *v = u + padded, *h = v + padded, *v_down = down + padded, *h_up = up + 2 * padded;
        double *head = heads[i & 1] + 8, *spin_down = spins[i & 1] + 8;
        const double *head_up = heads[~i & 1] + 8, *spin = spins[~i & 1] + 8;
#pragma omp simd
        for (int64_t j = 0; j < c; j++) {
          head[j] = 9.81 * h[j] + 0.25 * (u[j] * u[j] + u[j + 1] * u[j + 1] + v[j] * v[j] + v_down[j] * v_down[j]);
          spin_down[j] = f + v_down[j] - v_down[j - 1] - down[j] + u[j];
        }
        head[-1] = head[c - 1], spin_down[c] = spin_down[0];
        if (i >= top) {
          double *new_u = i < bottom ? fields + i * c : beyond[0], *new_v = i < bottom ? new_u + r * c : beyond[1];
          double *new_h = i > top ? fields + (2 * r + i - 1) * c : beyond[0];
          if (i == top) memset(east, 0, sizeof east), memset(north, 0, sizeof north);
#pragma omp simd
          for (int64_t j = 0; j < c; j++) {
            double mean_u = 0.125 * (u[j] + u[j + 1] + up[j] + up[j + 1]);
            double next_v = v[j] - dt * ((spin[j] + spin[j + 1]) * mean_u + head[j] - head_up[j]);
            double flux = (h[j] + h_up[j]) * next_v;
            new_h[j] = h_up[j] - 0.5 * dt * (east[j + 1] - east[j] + flux - north[j]);
            new_v[j] = next_v, north[j] = flux;
          }
#pragma omp simd
          for (int64_t j = 0; j < c; j++) {
            double mean_v = 0.125 * (v[j] + v[j - 1] + v_down[j] + v_down[j - 1]);
            double next_u = u[j] + dt * ((spin[j] + spin_down[j]) * mean_v - head[j] + head[j - 1]);
            new_u[j] = next_u, east[j] = (h[j] + h[j - 1]) * next_u;
          }
          east[c] = east[0];
        }
        double *oldest = up;
        up = u, u = down, down = oldest;
      }
#pragma omp barrier
    }
  }
}
