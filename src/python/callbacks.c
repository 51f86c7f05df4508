/* Lets the solver call Python. A callback of ctypes would print an exception and drop it; these leave it set, as
   petsc4py's own do, so that it comes out of SNES.solve(). The context is the Python callable. */
#include <ipsrdmda.h>

/* From Python's stable ABI. Declared here, the build needs no Python headers and serves every version. */
extern int   PyGILState_Ensure(void);
extern void  PyGILState_Release(int state);
extern void *PyObject_CallFunction(void *callable, const char format[], ...);
extern void  Py_DecRef(void *object);

/* The code by which petsc4py knows an exception: PETSC_ERR_PYTHON, or -1 before PETSc had that */
#define EXCEPTION_IS_SET ((PetscErrorCode)(PETSC_ERR_MAX_VALUE > 101 ? 101 : -1))

typedef long long Word; /* holds an index or an address */

static PetscErrorCode Call(void *callable, Word a, Word b, Word c, Word d)
{
  const int state  = PyGILState_Ensure();
  void     *result = PyObject_CallFunction(callable, "LLLL", a, b, c, d);

  Py_DecRef(result);
  PyGILState_Release(state);
  return result ? PETSC_SUCCESS : EXCEPTION_IS_SET;
}

PetscErrorCode IPSRPythonFunction(SNES snes, PetscInt n, const PetscScalar x[], PetscScalar r[], PetscScalar g[],
                                  void *ctx)
{
  return Call(ctx, 0, (Word)x, (Word)r, (Word)g);
}

PetscErrorCode IPSRPythonJacobian(SNES snes, PetscInt n, const PetscScalar x[], PetscScalar r[], PetscScalar g[],
                                  void *ctx)
{
  return Call(ctx, 1, (Word)x, (Word)r, (Word)g);
}

PetscErrorCode IPSRPythonGridFunction(SNES snes, const DMDALocalInfo *info, MatStencil point, const PetscScalar x[],
                                      PetscScalar r[], PetscScalar g[], void *ctx)
{
  const PetscInt request[] = {0, point.i, point.j, point.k};

  return Call(ctx, (Word)request, (Word)x, (Word)r, (Word)g);
}

PetscErrorCode IPSRPythonGridJacobian(SNES snes, const DMDALocalInfo *info, MatStencil point, const PetscScalar x[],
                                      PetscScalar r[], PetscScalar g[], void *ctx)
{
  const PetscInt request[] = {1, point.i, point.j, point.k};

  return Call(ctx, (Word)request, (Word)x, (Word)r, (Word)g);
}

PetscErrorCode IPSRPythonName(SNES snes, SNESIPSRItem item, PetscInt index, char name[], size_t size, void *ctx)
{
  return Call(ctx, item, index, (Word)name, (Word)size);
}
