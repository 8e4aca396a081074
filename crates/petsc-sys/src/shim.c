#include "shim.h"

PetscErrorCode bidomain_set_shell_operations(Mat matrix, bidomain_product product, bidomain_diagonal diagonal,
                                             bidomain_destructor destructor) {
  PetscFunctionBeginUser;
  PetscCall(MatShellSetOperation(matrix, MATOP_MULT, (void *)product));
  PetscCall(MatShellSetOperation(matrix, MATOP_GET_DIAGONAL, (void *)diagonal));
  PetscCall(MatShellSetOperation(matrix, MATOP_DESTROY, (void *)destructor));
  PetscFunctionReturn((PetscErrorCode)0);
}

PetscErrorCode bidomain_free(void *memory) { return PetscFree(memory); }

MPI_Op bidomain_replace(void) { return MPI_REPLACE; }

/* Scotch 7 would start a thread for each core on every rank, and partition differently each time.
   This runs before `main`, while no thread can be reading the environment. */
__attribute__((constructor)) static void keep_scotch_to_one_thread(void) {
  setenv("SCOTCH_PTHREAD_NUMBER", "1", 0);
  setenv("SCOTCH_DETERMINISTIC", "1", 0);
}

/* PETSc takes over the arrays of a graph, so they must come from its allocator. */
static PetscErrorCode duplicate(PetscInt count, const PetscInt from[], PetscInt **to) {
  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(count + 1, to));
  PetscCall(PetscArraycpy(*to, from, count));
  PetscFunctionReturn((PetscErrorCode)0);
}

PetscErrorCode bidomain_partition(MPI_Comm comm, PetscInt vertices, PetscInt total, const PetscInt starts[],
                                  const PetscInt neighbours[], const PetscInt weights[], PetscInt parts[]) {
  PetscInt *own_starts, *own_neighbours, *own_weights;
  const PetscInt *found;
  Mat graph;
  MatPartitioning partitioning;
  IS result;
  PetscFunctionBeginUser;
  PetscCall(duplicate(vertices + 1, starts, &own_starts));
  PetscCall(duplicate(starts[vertices], neighbours, &own_neighbours));
  PetscCall(duplicate(vertices, weights, &own_weights));
  PetscCall(MatCreateMPIAdj(comm, vertices, total, own_starts, own_neighbours, NULL, &graph));
  PetscCall(MatPartitioningCreate(comm, &partitioning));
  PetscCall(MatPartitioningSetAdjacency(partitioning, graph));
  PetscCall(MatPartitioningSetVertexWeights(partitioning, own_weights));
  PetscCall(MatPartitioningSetType(partitioning, MATPARTITIONINGPTSCOTCH));
  PetscCall(MatPartitioningSetFromOptions(partitioning));
  PetscCall(MatPartitioningApply(partitioning, &result));
  PetscCall(ISGetIndices(result, &found));
  PetscCall(PetscArraycpy(parts, found, vertices));
  PetscCall(ISRestoreIndices(result, &found));
  PetscCall(ISDestroy(&result));
  PetscCall(MatPartitioningDestroy(&partitioning));
  PetscCall(MatDestroy(&graph));
  PetscFunctionReturn((PetscErrorCode)0);
}

static double large_count_reductions;

/* From 3.22 on, PETSc reduces with this call where MPI has it, and its log does not count that.
   MPI's profiling interface lets a program stand between the two. */
#if defined(PETSC_HAVE_MPI_LARGE_COUNT) && !defined(MPI_Allreduce_c)
int MPI_Allreduce_c(const void *own, void *result, MPI_Count count, MPI_Datatype type, MPI_Op operation,
                    MPI_Comm comm) {
  int ranks = 1;
  PMPI_Comm_size(comm, &ranks);
  large_count_reductions += ranks > 1;
  return PMPI_Allreduce_c(own, result, count, type, operation, comm);
}
#endif

void bidomain_traffic(double counts[3]) {
#if defined(PETSC_USE_LOG)
  counts[0] = petsc_isend_ct + petsc_send_ct;
  counts[1] = petsc_isend_len + petsc_send_len;
  counts[2] = petsc_allreduce_ct + petsc_gather_ct + petsc_scatter_ct;
#else
  counts[0] = counts[1] = counts[2] = 0;
#endif
  counts[2] += large_count_reductions;
}
