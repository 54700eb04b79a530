"""The memory traffic of the kernels against what the machine streams, and C against Numba.

    python -m benchmarks.bandwidth [N]

Prints one line of JSON, in GB/s summed over the processes. A kernel's traffic is what it cannot
avoid: one pass over its matrix and vectors.
"""

import json
import sys
import time
from collections.abc import Callable
from importlib.util import find_spec

from mpi4py import MPI

import numpy as np

import dolfinx_poroeg as poro

from .cases import FOOTING
from .ours import problem

COMM = MPI.COMM_WORLD


def rate(work: Callable[[], object], size: int) -> float:
    """The best of ten passes over some bytes."""
    seconds = []
    for _ in range(10):
        COMM.barrier()
        start = time.perf_counter()
        work()
        COMM.barrier()
        seconds.append(time.perf_counter() - start)
    return round(COMM.allreduce(size) / min(seconds) / 1e9, 1)


def plain_sweep(
    starts: np.ndarray,
    columns: np.ndarray,
    blocks: np.ndarray,
    b: np.ndarray,
    x: np.ndarray,
    upper: np.ndarray,
) -> None:
    """One forward sweep in plain loops, for Numba to compile."""
    value = np.empty(6, np.float32)
    for i in range(len(b)):
        for r in range(6):
            value[r], upper[i, r] = b[i, r] - upper[i, r], 0
        for k in range(starts[i], starts[i + 1]):
            for r in range(6):
                for c in range(6):
                    value[r] -= blocks[k, r, c] * x[columns[k], c]
        for r in range(6):
            x[i, r] = value[r]
        for k in range(starts[i], starts[i + 1]):
            for r in range(6):
                for c in range(6):
                    upper[columns[k], c] += blocks[k, r, c] * value[r]


def main(n: int = 24) -> None:
    """Time the product with a_u and the sweeps on the footing."""
    solved = problem(FOOTING, FOOTING.mesh(COMM, n), poro.Solver("gmres"))
    mechanics, cycle = solved._body.mechanics, solved._solvers.displacement
    stiffness, kernels = mechanics.stiffness, cycle._kernels
    x, y, stream = np.ones(mechanics.size), np.ones(mechanics.size), np.ones(60_000_000)
    cycle(x, y)
    vectors, (_, *matrix) = (cycle._b, cycle._x, cycle._lower, cycle._upper), cycle._matrix
    swept = matrix[4].nbytes + stiffness.columns.nbytes + 6 * cycle._x.nbytes
    rates = {
        "stream": rate(lambda: stream @ stream, stream.nbytes),
        "product": rate(
            lambda: stiffness.multiply(x, mechanics._ghosts, y),
            stiffness.blocks.nbytes + stiffness.columns.nbytes + 3 * x.nbytes,
        ),
        "one sweep": rate(lambda: kernels.sweep_forward(1, *matrix, *vectors), swept),
        "three fused sweeps, as if each read the matrix": rate(
            lambda: kernels.sweep_forward(3, *matrix, *vectors), 3 * swept
        ),
    }
    if find_spec("numba"):
        import numba

        compiled = numba.njit(fastmath=True)(plain_sweep)
        arguments = stiffness.starts, stiffness.columns, matrix[4], cycle._b, cycle._x, cycle._upper
        rates["one sweep in Numba"] = rate(lambda: compiled(*arguments), swept)
    if COMM.rank == 0:
        print(json.dumps(rates))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
