#include <stdio.h>

#include "springs.h"

int main(void) {
  const double x[3] = {0.0, 1.0, 3.0};
  double energy, forces[3];
  int status = chain_energy(3, 2.0, x, &energy);
  if (status == 0) status = chain_forces(3, 2.0, x, forces);
  if (status != 0) {
    fprintf(stderr, "%s\n", chain_error_message(status));
    return 1;
  }
  printf("energy %g, forces %g %g %g\n", energy, forces[0], forces[1], forces[2]);
  return 0;
}
