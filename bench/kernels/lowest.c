#include "bench.h"

int lowest(int64_t n, const float *x, int32_t *out);

enum { BLOCK = 4096 };

static int64_t n;
static float *x;

Result bench_setup(void) {
  n = 150000001;
  x = random_floats(n, 0, 1);
  return (Result){.count = 1, .is_int = true};
}

int bench_dex(void *out) { return lowest(n, x, out); }

/* A vector minimum of each block, and a search of the winning block alone. The last of equals wins, as in Dex. */
void bench_c(void *out) {
  float best = x[0];
  int64_t best_end = 1;
#pragma omp parallel
  {
    float mine = x[0];
    int64_t my_end = 1;
#pragma omp for schedule(static) nowait
    for (int64_t start = 0; start < n; start += BLOCK) {
      int64_t end = start + BLOCK < n ? start + BLOCK : n;
      float least = x[start];
      for (int64_t i = start; i < end; i++) least = fminf(least, x[i]);
      if (least <= mine) mine = least, my_end = end;
    }
#pragma omp critical
    if (mine < best || (mine == best && my_end > best_end)) best = mine, best_end = my_end;
  }
  int64_t place = best_end - 1;
  while (x[place] != best) place--;
  *(int32_t *)out = (int32_t)place;
}
