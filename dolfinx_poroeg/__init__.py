"""Biot poroelasticity for DOLFINx."""

from mpi4py import MPI as _MPI  # noqa: F401  (must load before PETSc)

from .errors import ConvergenceError, InputError

__all__ = ["ConvergenceError", "InputError"]
