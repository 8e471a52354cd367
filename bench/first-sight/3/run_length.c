#include "bench.h"

int run_length(int64_t n, const int32_t *labels, int64_t capacity, int32_t *count, int32_t *values, int32_t *lengths);

enum { BLOCK = 4096 };

static int64_t n, capacity;
static int32_t *labels;

/* Runs of about six labels. */
Result bench_setup(void) {
  n = 40000003, capacity = n * 0.18, labels = random_ints(n, 6 * 256);
  for (int64_t i = 1; i < n; i++)
    if (labels[i] >= 256) labels[i] = labels[i - 1];
  return (Result){.count = 2 * capacity, .is_int = true, .tolerance = 0};
}

int bench_dex(void *out) {
  int32_t count;
  return run_length(n, labels, capacity, &count, out, (int32_t *)out + capacity) || count > capacity;
}

/* Counts the runs that open in each block, sums the counts, then lists each block's starts without branches. */
void bench_c(void *out) {
  int64_t blocks = (n + BLOCK - 1) / BLOCK, *offset = calloc(blocks + 1, sizeof *offset);
  int32_t *values = out, *lengths = values + capacity;
  const int32_t *x = labels;
#pragma omp parallel for
  for (int64_t b = 0; b < blocks; b++) {
    int64_t end = b + 1 < blocks ? (b + 1) * BLOCK : n;
    int count = b == 0;
    for (int64_t i = b * BLOCK + count; i < end; i++) count += x[i] != x[i - 1];
    offset[b + 1] = count;
  }
  for (int64_t b = 0; b < blocks; b++) offset[b + 1] += offset[b];
#pragma omp parallel for
  for (int64_t b = 0; b < blocks; b++) {
    int64_t end = b + 1 < blocks ? (b + 1) * BLOCK : n, count = b == 0;
    int32_t starts[BLOCK + 1];
    starts[0] = 0;
#pragma GCC unroll 8
    for (int64_t i = b * BLOCK + count; i < end; i++) starts[count] = i, count += x[i] != x[i - 1];
    while (count > 0 && end < n && x[end] == x[end - 1]) end++;
    starts[count] = end;
#pragma omp simd
    for (int64_t k = 0; k < count; k++)
      values[offset[b] + k] = x[starts[k]], lengths[offset[b] + k] = starts[k + 1] - starts[k];
  }
  size_t spare = (capacity - offset[blocks]) * sizeof *values;
  memset(values + offset[blocks], 0, spare), memset(lengths + offset[blocks], 0, spare);
  free(offset);
}
