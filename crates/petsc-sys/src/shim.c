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

void bidomain_traffic(double counts[3]) {
#if defined(PETSC_USE_LOG)
  counts[0] = petsc_isend_ct + petsc_send_ct;
  counts[1] = petsc_isend_len + petsc_send_len;
  counts[2] = petsc_allreduce_ct + petsc_gather_ct + petsc_scatter_ct;
#else
  counts[0] = counts[1] = counts[2] = 0;
#endif
}
