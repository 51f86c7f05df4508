import ipsr
from petsc4py import PETSc


def test_importing_registers_the_type():
    snes = PETSc.SNES().create()
    snes.setType("ipsr")
    assert snes.getType() == "ipsr"
    assert ipsr.__version__.count(".") == 2
