/* A main program frees its whole heap as it ends, which hides a missing release from LeakSanitizer, though the
 * same code in an exported function would leak. So this counts allocations around each step that defines nothing. */
#ifdef __cplusplus
#include "dex2c_cuda_main.h"
#define dex_step dex_gpu_step
#define dex_run dex_run_on_gpu
typedef dex_gpu context;
#else
#include "dex2c_main.h"
typedef dex_heap context;
#endif

/* For each step, its source line if it must keep no memory, and otherwise 0. */
static const int transient_lines[] = {TRANSIENT_LINES};

enum { STEP_COUNT = sizeof transient_lines / sizeof transient_lines[0] };

static dex_step *const *real_steps;
static int next_step;

static int count_allocations(const context *heap) {
  int count = 0;
  for (const dex_block *block = heap->first; block; block = block->next) count++;
#ifdef __cplusplus
  /* A mirror lives as long as its table, and the status as long as the context. */
  for (const dex_buffer *buffer = heap->buffers; buffer; buffer = buffer->next) count += buffer->data != heap->status;
  for (const dex_mirror *mirror = heap->mirrors; mirror; mirror = mirror->next) count--;
#endif
  return count;
}

static int run_counted_step(context *heap) {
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

#undef dex_run
#define dex_run run_counted_steps
#define dex_run_on_gpu run_counted_steps
