/* A slower network: preloaded, this holds back each message and each reduction by DELAY_US. */
#include <mpi.h>

static void hold(void) {
  double until = PMPI_Wtime() + 1e-6 * DELAY_US;
  while (PMPI_Wtime() < until) {
  }
}

int MPI_Isend(const void *values, int count, MPI_Datatype type, int rank, int tag, MPI_Comm comm,
              MPI_Request *request) {
  hold();
  return PMPI_Isend(values, count, type, rank, tag, comm, request);
}

int MPI_Allreduce(const void *own, void *result, int count, MPI_Datatype type, MPI_Op operation, MPI_Comm comm) {
  hold();
  return PMPI_Allreduce(own, result, count, type, operation, comm);
}
