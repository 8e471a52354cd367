/* Diffuses heat over a plate whose rows are divided among the ranks, then sums a gradient across them.
 * Rank 0 repeats the work alone, and the exit status says whether the two agree. */
#include <math.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

#include "slab.h"

enum { ROWS = 25, COLUMNS = 16, STEPS = 20 };

static void require(int status) {
  if (status == 0) return;
  fprintf(stderr, "%s\n", slab_error_message(status));
  MPI_Abort(MPI_COMM_WORLD, 1);
}

static int first_row(int rank, int ranks) { return rank * ROWS / ranks; }

/* Every rank of `comm` gets the gradient, and its rank 0 gets the plate. */
static void simulate(MPI_Comm comm, double plate[ROWS * COLUMNS], double gradient[2]) {
  int rank, ranks;
  MPI_Comm_rank(comm, &rank);
  MPI_Comm_size(comm, &ranks);
  const int first = first_row(rank, ranks), rows = first_row(rank + 1, ranks) - first;
  const int up = (rank + ranks - 1) % ranks, down = (rank + 1) % ranks;

  double buffers[2][ROWS * COLUMNS], readings[ROWS * COLUMNS], above[COLUMNS], below[COLUMNS];
  double *u = buffers[0], *next = buffers[1];
  for (int k = 0; k < rows * COLUMNS; k++) {
    const int cell = first * COLUMNS + k;
    u[k] = cell / COLUMNS % 7 + cell % 3;
    readings[k] = cell % 5 * 0.25;
  }

  for (int step = 0; step < STEPS; step++) {
    /* Tables are row-major, so a row is sent from where it lies. */
    const double *last = u + (rows - 1) * COLUMNS;
    MPI_Sendrecv(u, COLUMNS, MPI_DOUBLE, up, 0, below, COLUMNS, MPI_DOUBLE, down, 0, comm, MPI_STATUS_IGNORE);
    MPI_Sendrecv(last, COLUMNS, MPI_DOUBLE, down, 1, above, COLUMNS, MPI_DOUBLE, up, 1, comm, MPI_STATUS_IGNORE);
    require(slab_step(COLUMNS, rows, 0.1, above, u, below, next));
    double *old = u;
    u = next;
    next = old;
  }

  require(slab_gradient(rows, COLUMNS, u, readings, 1.5, 0.5, &gradient[0], &gradient[1]));
  MPI_Allreduce(MPI_IN_PLACE, gradient, 2, MPI_DOUBLE, MPI_SUM, comm);

  int counts[ROWS], offsets[ROWS];
  for (int other = 0; other < ranks; other++) {
    offsets[other] = first_row(other, ranks) * COLUMNS;
    counts[other] = first_row(other + 1, ranks) * COLUMNS - offsets[other];
  }
  MPI_Gatherv(u, rows * COLUMNS, MPI_DOUBLE, plate, counts, offsets, MPI_DOUBLE, 0, comm);
}

/* Sums are grouped differently on different numbers of ranks, so their last bits may differ. */
static bool agree(int count, const double *x, const double *y) {
  for (int k = 0; k < count; k++) {
    if (!(fabs(x[k] - y[k]) <= 1e-12 * fabs(y[k]))) return false;
  }
  return true;
}

int main(int argc, char **argv) {
  /* The generated code has threads, but none of them calls MPI. */
  int provided, rank, ranks;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  if (ranks > ROWS) {
    if (rank == 0) fprintf(stderr, "the plate has rows for at most %d ranks\n", ROWS);
    MPI_Finalize();
    return EXIT_FAILURE;
  }

  double plate[ROWS * COLUMNS], gradient[2];
  simulate(MPI_COMM_WORLD, plate, gradient);

  bool same = true;
  if (rank == 0) {
    double plate_alone[ROWS * COLUMNS], gradient_alone[2];
    simulate(MPI_COMM_SELF, plate_alone, gradient_alone);
    same = agree(ROWS * COLUMNS, plate, plate_alone) && agree(2, gradient, gradient_alone);
    printf("gradient %.6f %.6f\n", gradient[0], gradient[1]);
    printf("%d ranks %s with one\n", ranks, same ? "agree" : "disagree");
  }
  MPI_Finalize();
  return same ? EXIT_SUCCESS : EXIT_FAILURE;
}
