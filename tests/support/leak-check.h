/* A main program frees its whole heap as it ends, which hides a missing release from LeakSanitizer, though the
 * same code in an exported function would leak. So this counts allocations around each step that defines nothing. */
#include "dex2c_main.h"

/* For each step, its source line if it must keep no memory, and otherwise 0. */
static const int transient_lines[] = {TRANSIENT_LINES};

enum { STEP_COUNT = sizeof transient_lines / sizeof transient_lines[0] };

static dex_step *const *real_steps;
static int next_step;

static int count_allocations(const dex_heap *heap) {
  int count = 0;
  for (const dex_block *block = heap->first; block; block = block->next) count++;
  return count;
}

static int run_counted_step(dex_heap *heap) {
  const int step = next_step++;
  const int before = count_allocations(heap);
  const int status = real_steps[step](heap);
  const int kept = count_allocations(heap) - before;
  if (status == 0 && kept != 0 && transient_lines[step] != 0) {
    fprintf(stderr, "run_line_%d leaked %d allocations\n", transient_lines[step], kept);
  }
  return status;
}

static int run_counted_steps(dex_step *const *steps, const char *describe(int), const char *marker) {
  dex_step *counted[STEP_COUNT + 1] = {NULL};
  for (int step = 0; step < STEP_COUNT; step++) counted[step] = run_counted_step;
  real_steps = steps;
  return dex_run(counted, describe, marker);
}

#define dex_run run_counted_steps
