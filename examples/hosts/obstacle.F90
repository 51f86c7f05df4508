! A string under its own weight, resting on a table: u >= 0 complementary to 2 - u'' on (-1, 1), with u = 1/4 at
! both ends. The solution is max(|x| - 1/2, 0)^2. Only the options choose the solver:
!
!   ./obstacle -dll_append PATH/libipsr.so -snes_type ipsr
#include <petsc/finclude/petscsnes.h>

module string
  use petscsnes
  implicit none
contains
  ! The equations are A u = b
  subroutine FormFunction(snes, u, f, A, ierr)
    SNES           :: snes
    Vec            :: u, f
    Mat            :: A
    PetscErrorCode :: ierr

    PetscCall(MatMult(A, u, f, ierr))
  end subroutine

  subroutine FormJacobian(snes, u, J, P, A, ierr)
    SNES           :: snes
    Vec            :: u
    Mat            :: J, P, A
    PetscErrorCode :: ierr

    ierr = 0 ! J is A, which never changes
  end subroutine
end module

program obstacle
  use string
  implicit none
  PetscInt, parameter    :: n = 99
  PetscScalar, parameter :: zero = 0, height = 0.25d0, h = 2d0/(n + 1)
  SNES                   :: snes
  SNESConvergedReason    :: reason
  Mat                    :: A
  Vec                    :: u, f, b, exact, lower, upper
  PetscInt               :: i, j, first, last, iterations
  PetscReal              :: error
  PetscMPIInt            :: ranks
  PetscErrorCode         :: ierr
  character(80)          :: solver, line

  PetscCallA(PetscInitialize(ierr))
  PetscCallA(MatCreate(PETSC_COMM_WORLD, A, ierr))
  PetscCallA(MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, n, n, ierr))
  PetscCallA(MatSetUp(A, ierr))
  PetscCallA(MatCreateVecs(A, u, b, ierr))
  PetscCallA(VecDuplicate(u, f, ierr))
  PetscCallA(VecDuplicate(u, exact, ierr))
  PetscCallA(VecDuplicate(u, lower, ierr))
  PetscCallA(VecDuplicate(u, upper, ierr))

  PetscCallA(MatGetOwnershipRange(A, first, last, ierr))
  do i = first, last - 1
    do j = max(i - 1, 0), min(i + 1, n - 1)
      PetscCallA(MatSetValue(A, i, j, merge(2, -1, j == i)/h**2, INSERT_VALUES, ierr))
    end do
    PetscCallA(VecSetValue(b, i, merge(height, zero, i == 0 .or. i == n - 1)/h**2 - 2, INSERT_VALUES, ierr))
    PetscCallA(VecSetValue(exact, i, max(abs((i + 1)*h - 1) - 0.5d0, zero)**2, INSERT_VALUES, ierr))
  end do
  PetscCallA(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(VecAssemblyBegin(b, ierr))
  PetscCallA(VecAssemblyEnd(b, ierr))
  PetscCallA(VecAssemblyBegin(exact, ierr))
  PetscCallA(VecAssemblyEnd(exact, ierr))
  PetscCallA(VecSet(u, height, ierr))
  PetscCallA(VecSet(lower, zero, ierr))
  PetscCallA(VecSet(upper, PETSC_INFINITY, ierr))

  PetscCallA(SNESCreate(PETSC_COMM_WORLD, snes, ierr))
  PetscCallA(SNESSetFunction(snes, f, FormFunction, A, ierr))
  PetscCallA(SNESSetJacobian(snes, A, A, FormJacobian, A, ierr))
  PetscCallA(SNESVISetVariableBounds(snes, lower, upper, ierr))
  PetscCallA(SNESSetFromOptions(snes, ierr))
  PetscCallA(SNESSolve(snes, b, u, ierr))

  PetscCallA(SNESGetType(snes, solver, ierr))
  PetscCallA(SNESGetConvergedReason(snes, reason, ierr))
  PetscCallA(SNESGetIterationNumber(snes, iterations, ierr))
  PetscCallA(VecAXPY(u, zero - 1, exact, ierr))
  PetscCallA(VecNorm(u, NORM_INFINITY, error, ierr))
  PetscCallMPIA(MPI_Comm_size(PETSC_COMM_WORLD, ranks, ierr))
  write (line, '(2a, i0, a, i0, a, es8.1)') &
    trim(solver), ' on ', ranks, ' ranks: ', iterations, ' iterations, error', error
  PetscCallA(PetscPrintf(PETSC_COMM_WORLD, trim(line)//'\n', ierr))

  PetscCallA(SNESDestroy(snes, ierr))
  PetscCallA(MatDestroy(A, ierr))
  PetscCallA(VecDestroy(u, ierr))
  PetscCallA(VecDestroy(f, ierr))
  PetscCallA(VecDestroy(b, ierr))
  PetscCallA(VecDestroy(exact, ierr))
  PetscCallA(VecDestroy(lower, ierr))
  PetscCallA(VecDestroy(upper, ierr))
  PetscCallA(PetscFinalize(ierr))
  if (reason <= 0) stop 1
end program
