#include "bench.h"

int pagerank(int64_t p, int64_t z, int64_t n, int32_t rounds, float damping, const int32_t *start,
             const int32_t *source, const int32_t *out_degree, float *out);

static int32_t n, rounds, *start, *source, *out_degree;
static float damping, *shares;

/* Most pages have a few links in, and some have hundreds. One page in 16 has none out. */
Result bench_setup(void) {
  n = 200003, rounds = 16, damping = 0.85f;
  float *luck = random_floats(n, 1e-4, 1);
  start = calloc(n + 1, sizeof *start), out_degree = calloc(n, sizeof *out_degree);
  for (int32_t i = 0; i < n; i++) start[i + 1] = start[i] + (int32_t)(8 / sqrtf(luck[i]));
  source = random_ints(start[n], n);
  for (int32_t e = 0; e < start[n]; e++) source[e] -= source[e] % 16 == 15, out_degree[source[e]]++;
  shares = malloc(2 * n * sizeof *shares);
  return (Result){.count = n, .tolerance = 1e-4};
}

int bench_dex(void *out) { return pagerank(n + 1, start[n], n, rounds, damping, start, source, out_degree, out); }

/* One pass a round gives each page's rank, its share for the next round, and the stranded rank. */
void bench_c(void *out) {
  float *rank = out, uniform = 1.0f / n, *share = shares, *next = shares + n;
  double stranded = 0;
#pragma omp parallel for simd reduction(+ : stranded)
  for (int32_t i = 0; i < n; i++) {
    share[i] = uniform / fmaxf(out_degree[i], 1);
    stranded += out_degree[i] ? 0 : uniform;
  }
  for (int32_t round = 0; round < rounds; round++) {
    float base = (1 - damping + damping * stranded) * uniform, d = damping;
    stranded = 0;
#pragma omp parallel for reduction(+ : stranded)
    for (int32_t i = 0; i < n; i++) {
      float received = 0;
#pragma omp simd simdlen(1) reduction(+ : received)
      for (int64_t e = start[i]; e < start[i + 1]; e++) received += share[source[e]];
      float value = rank[i] = base + d * received;
      if (out_degree[i]) next[i] = value / out_degree[i];
      else stranded += value;
    }
    float *old = share;
    share = next, next = old;
  }
}
