#include <stdio.h>

#include "filter.h"

int main(void) {
  const float spike[4] = {8.0f, 0.0f, 0.0f, 0.0f};
  float y[4];
  const int status = smooth(4, spike, y);
  if (status != 0) {
    fprintf(stderr, "%s\n", filter_error_message(status));
    return 1;
  }
  printf("%g %g %g %g\n", y[0], y[1], y[2], y[3]);
  return 0;
}
