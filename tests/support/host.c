/* C functions for test programs to call. host.js has their twins, for the interpreter.
 * Those whose names start with `traced_` print each call, which puts the order and number of calls in the output. */
#include <math.h>
#include <stdio.h>
#include <sys/resource.h>

#ifdef __cplusplus
extern "C" {
#endif

static int draws;
static double kept;

void host_restart(void) {
  draws = 0;
  kept = 0;
}

int host_seven(void) { return 7; }
double host_half(void) { return 0.5; }
double host_sine(double x) { return sin(x); }
void host_keep(double x) { kept = x; }
double host_recall(void) { return kept; }

int traced_draw(void) {
  printf("traced_draw()\n");
  return ++draws % 5 + 1;
}

void traced_note(int mark) { printf("traced_note(%d)\n", mark); }

/* A huge loop that should not have run must fail its test, and not hang it. */
__attribute__((constructor)) static void limit_time(void) {
  const struct rlimit seconds = {120, 120};
  setrlimit(RLIMIT_CPU, &seconds);
}

#ifdef __cplusplus
}
#endif
