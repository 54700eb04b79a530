"""Other solvers for the cases. Each runs as ``python -m benchmarks.peers.NAME CASE N``."""

from mpi4py import MPI  # noqa: F401  (must load before PETSc)
