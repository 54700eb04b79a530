"""A PETSc Krylov solver around two functions on arrays."""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from .parallel import Halo

type Operator = Callable[[np.ndarray, np.ndarray], object]


class _Context:
    def __init__(self, operator: Operator) -> None:
        self._operator = operator

    def mult(self, _: object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._operator(x.array_r, y.array_w)

    apply = mult


def krylov(halo: Halo, method: str, multiply: Operator, precondition: Operator) -> PETSc.KSP:
    """A KSP. Each function sets its second argument; neither may refer to the KSP's owner."""
    sizes = (halo.owned, halo.count)
    matrix = PETSc.Mat().createPython((sizes, sizes), _Context(multiply), comm=halo.comm)
    matrix.setUp()
    ksp = PETSc.KSP().create(halo.comm)
    ksp.setOperators(matrix)
    ksp.setType(method)
    ksp.pc.setType("python")
    ksp.pc.setPythonContext(_Context(precondition))
    return ksp
