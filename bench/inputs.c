/* The kernels' inputs: the same numbers in every run. */
#include "inputs.h"

#include "bench.h"

#include <stdio.h>

typedef struct Table {
  void *values;
  size_t bytes;
  struct Table *earlier;
} Table;

/* A kernel passes bare pointers, so their sizes are kept here. */
static Table *latest;

static void *new_table(size_t bytes) {
  Table *table = malloc(sizeof *table);
  void *values = malloc(bytes);
  if (!table || !values) {
    fprintf(stderr, "no memory for an input of %zu bytes\n", bytes);
    exit(1);
  }
  *table = (Table){values, bytes, latest};
  latest = table;
  return values;
}

static uint32_t next_random(void) {
  static uint64_t state = 1;
  state = state * 6364136223846793005u + 1442695040888963407u;
  return (uint32_t)(state >> 33);
}

float *random_floats(size_t count, float low, float high) {
  float *values = new_table(count * sizeof *values);
  for (size_t i = 0; i < count; i++) values[i] = low + (high - low) * (float)(next_random() / 2147483648.0);
  return values;
}

double *random_doubles(size_t count, double low, double high) {
  double *values = new_table(count * sizeof *values);
  for (size_t i = 0; i < count; i++) values[i] = low + (high - low) * (next_random() / 2147483648.0);
  return values;
}

int32_t *random_ints(size_t count, int32_t below) {
  int32_t *values = new_table(count * sizeof *values);
  for (size_t i = 0; i < count; i++) values[i] = (int32_t)(next_random() % (uint32_t)below);
  return values;
}

void save_scalar(const char *path, const void *value, size_t bytes) {
  FILE *file = fopen(path, "wb");
  if (file && fwrite(value, 1, bytes, file) == bytes && fclose(file) == 0) return;
  perror(path);
  exit(1);
}

void save_table(const char *path, const void *values) {
  const Table *table = latest;
  while (table && table->values != values) table = table->earlier;
  if (!table) {
    fprintf(stderr, "%s: an input table must come from a random_ function of bench.h\n", path);
    exit(1);
  }
  save_scalar(path, values, table->bytes);
}
