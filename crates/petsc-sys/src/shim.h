/* What PETSc and MPI offer only as macros, or with types that differ between releases. */
#include <petscksp.h>
#include <petscsf.h>

#if PETSC_VERSION_LT(3, 17, 0)
#error "bidomain needs PETSc 3.17 or later"
#endif
#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "bidomain needs a PETSc with real scalars in double precision"
#endif

typedef PetscErrorCode (*bidomain_product)(Mat, Vec, Vec);
typedef PetscErrorCode (*bidomain_diagonal)(Mat, Vec);
typedef PetscErrorCode (*bidomain_destructor)(Mat);

PetscErrorCode bidomain_set_shell_operations(Mat, bidomain_product, bidomain_diagonal, bidomain_destructor);
PetscErrorCode bidomain_free(void *);
MPI_Op bidomain_replace(void);
/* Divides a distributed graph among the ranks with PT-Scotch. The arrays describe this rank's vertices. */
PetscErrorCode bidomain_partition(MPI_Comm, PetscInt vertices, PetscInt total, const PetscInt starts[],
                                  const PetscInt neighbours[], const PetscInt weights[], PetscInt parts[]);
/* Messages sent, bytes sent and reductions so far; zero in a PETSc built without logging. */
void bidomain_traffic(double counts[3]);
