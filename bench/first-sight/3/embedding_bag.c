#include "bench.h"

int embedding_bag(int64_t p, int64_t z, int64_t v, int64_t d, int32_t bags, const int32_t *start, const int32_t *tokens,
                  const float *table, float *out);

enum { WIDTH = 64, AHEAD = 12 };

static int64_t v, d;
static int32_t bags, *start, *tokens;
static float *table;

/* Bags of 1 to 60 tokens, of which the low ones are the most common. */
Result bench_setup(void) {
  bags = 200003, v = 50000, d = 64; /* the baseline needs whole tiles */
  int32_t *extra = random_ints(bags, 60);
  start = calloc(bags + 1, sizeof *start);
  for (int32_t i = 0; i < bags; i++) start[i + 1] = start[i] + 1 + extra[i];
  tokens = random_ints(start[bags], v), table = random_floats(v * d, -1, 1);
  for (int32_t e = 0; e < start[bags]; e++) tokens[e] = (int64_t)tokens[e] * tokens[e] / v * tokens[e] / v;
  return (Result){.count = bags * d, .tolerance = 1e-5};
}

int bench_dex(void *out) { return embedding_bag(bags + 1, start[bags], v, d, bags, start, tokens, table, out); }

/* A bag's sum is held in registers, and rows are fetched ahead. */
void bench_c(void *out) {
#pragma omp parallel for
  for (int32_t bag = 0; bag < bags; bag++)
    for (int64_t j = 0; j < d; j += WIDTH) {
      float total[WIDTH] = {0}, scale = 1.0f / (start[bag + 1] - start[bag]);
      for (int64_t e = start[bag]; e < start[bag + 1]; e++) {
        const float *row = table + tokens[e] * d + j;
        const float *later = table + tokens[e + AHEAD < start[bags] ? e + AHEAD : e] * d + j;
        for (int l = 0; l < WIDTH; l += 16) __builtin_prefetch(later + l);
#pragma omp simd
        for (int l = 0; l < WIDTH; l++) total[l] += row[l];
      }
      for (int l = 0; l < WIDTH; l++) ((float *)out)[bag * d + j + l] = scale * total[l];
    }
}
