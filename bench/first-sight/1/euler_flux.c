#include "bench.h"

int euler_flux(int64_t n, const float *far, const int32_t *neighbours, const float *normals, const float *state,
               float *out);

enum { FACES = 4, FIELDS = 5, CELLS = 64, LANES = CELLS * FACES };

static const float far[FIELDS] = {1.4f, 1.2f, 0, 0, 3.5f};

static int64_t n;
static int32_t *neighbours;
static float *normals, *state;

/* Neighbours lie within a few thousand places, as in a renumbered mesh. One face in fifty is on the boundary. */
Result bench_setup(void) {
  n = 3200000; /* the baseline needs whole groups of cells */
  neighbours = random_ints(n * FACES, 5000), normals = random_floats(n * FACES * 3, -1, 1);
  state = random_floats(n * FIELDS, -0.5f, 0.5f);
  for (int64_t i = 0; i < n; i++) state[i * FIELDS] += 1.5f, state[i * FIELDS + 4] += 3;
  for (int64_t face = 0; face < n * FACES; face++)
    neighbours[face] = neighbours[face] % 50 == 0 ? -1 : (face / FACES + n + neighbours[face] - 2500) % n;
  return (Result){.count = n * FIELDS, .tolerance = 1e-5};
}

int bench_dex(void *out) { return euler_flux(n, far, neighbours, normals, state, out); }

/* The states beyond a group's faces are gathered, and then vectors run over the faces. */
void bench_c(void *out) {
#pragma omp parallel for
  for (int64_t first = 0; first < n; first += CELLS) {
    _Alignas(64) float four[LANES * 4], energy[LANES], own[FIELDS + 3][LANES], flux[FIELDS][LANES];
    _Alignas(64) float cell[FIELDS][CELLS];
    const float *normal = normals + first * FACES * 3;
    for (int l = 0; l < LANES; l++) {
      int64_t j = neighbours[first * FACES + l];
      const float *other = j < 0 ? far : state + j * FIELDS;
      memcpy(four + 4 * l, other, 4 * sizeof *four);
      energy[l] = other[4];
    }
    for (int i = 0; i < CELLS; i++)
      for (int k = 0; k < FIELDS; k++) cell[k][i] = state[(first + i) * FIELDS + k];
#pragma omp simd
    for (int i = 0; i < CELLS; i++) {
      float d = cell[0][i], x = cell[1][i], y = cell[2][i], z = cell[3][i], e = cell[4][i], inverse = 1 / d;
      float m2 = x * x + y * y + z * z, p = 0.4f * (e - 0.5f * m2 * inverse);
      float speed = (sqrtf(m2) + sqrtf(1.4f * p * d)) * inverse;
#pragma GCC unroll 4
      for (int face = 0; face < FACES; face++) {
        int l = i * FACES + face;
        own[0][l] = d, own[1][l] = x, own[2][l] = y, own[3][l] = z, own[4][l] = e;
        own[5][l] = inverse, own[6][l] = p, own[7][l] = speed;
      }
    }
#pragma omp simd
    for (int l = 0; l < LANES; l++) {
      float nx = normal[3 * l], ny = normal[3 * l + 1], nz = normal[3 * l + 2];
      float d = four[4 * l], x = four[4 * l + 1], y = four[4 * l + 2], z = four[4 * l + 3], e = energy[l];
      float inverse = 1 / d, m2 = x * x + y * y + z * z, p = 0.4f * (e - 0.5f * m2 * inverse);
      float speed = (sqrtf(m2) + sqrtf(1.4f * p * d)) * inverse;
      float damping = 0.1f * sqrtf(nx * nx + ny * ny + nz * nz) * (speed + own[7][l]);
      float outer = 0.5f * inverse * (x * nx + y * ny + z * nz), mean = 0.5f * (p + own[6][l]);
      float inner = 0.5f * own[5][l] * (own[1][l] * nx + own[2][l] * ny + own[3][l] * nz);
      float gain = damping - outer, loss = damping + inner;
      flux[0][l] = gain * d - loss * own[0][l];
      flux[1][l] = gain * x - loss * own[1][l] - mean * nx;
      flux[2][l] = gain * y - loss * own[2][l] - mean * ny;
      flux[3][l] = gain * z - loss * own[3][l] - mean * nz;
      flux[4][l] = gain * e - loss * own[4][l] - outer * p - inner * own[6][l];
    }
    for (int k = 0; k < FIELDS; k++) {
#pragma omp simd
      for (int i = 0; i < CELLS; i++)
        cell[k][i] = flux[k][4 * i] + flux[k][4 * i + 1] + flux[k][4 * i + 2] + flux[k][4 * i + 3];
    }
    for (int i = 0; i < CELLS; i++)
      for (int k = 0; k < FIELDS; k++) ((float *)out)[(first + i) * FIELDS + k] = cell[k][i];
  }
}
