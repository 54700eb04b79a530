"""Table 2 of Lee and Moore: MINRES iterations with the block-diagonal preconditioner.

    python demos/paper_table2.py [exact | multigrid]

The paper states neither its tolerance nor its right-hand side. Here the residual falls by 1e-8,
and the solution is random, so that every mode takes part.
"""

import sys

from mpi4py import MPI

import numpy as np
from dolfinx import mesh

import dolfinx_poroeg as poro

SIZES = 8, 16, 32, 64
STEPS = 1e-1, 1e-2, 1e-3


def iterations(n: int, nu: float, beta: float, blocks: str) -> list[int]:
    """The count for each of the steps, on the paper's mesh N of 2N by 2N squares."""
    # Given the meshes of which the problem's is a refinement, a_u is inverted by the paper's
    # geometric multigrid. The two pressure blocks take a cycle of algebraic multigrid each.
    sizes = [2**level for level in range(2, n.bit_length() + 1)]
    *coarse, square = (mesh.create_unit_square(MPI.COMM_WORLD, k, k) for k in sizes)
    solver = poro.Solver(
        "minres",
        tolerance=1e-8,
        blocks=blocks,
        coarse_meshes=coarse if blocks == "multigrid" else (),
    )
    problem = poro.BiotProblem(
        square,
        poro.Material(young_modulus=1, poisson_ratio=nu, mobility=1),
        [poro.Fixed(lambda x: np.isclose(x[0], 0)), poro.Drained(lambda x: True)],
        scheme=poro.Scheme.paper(beta=beta),
        solver=solver,
    )
    counts = []
    for step in STEPS:
        # One step sets up the matrix and the preconditioner. The KSP is then ours to use.
        next(problem.run([step], method="crank-nicolson"))
        matrix, _ = problem.ksp.getOperators()
        x, b = matrix.createVecs()
        x.array_w[:] = np.random.default_rng(MPI.COMM_WORLD.rank).normal(size=x.local_size)
        matrix.mult(x, b)
        problem.ksp.solve(b, x)
        if not problem.ksp.is_converged:
            raise poro.ConvergenceError(f"MINRES failed for N = {n}, ν = {nu}, β = {beta}.")
        counts.append(problem.ksp.its)
    return counts


def main(blocks: str = "exact") -> None:
    """Print the table. Without the over-penalty, β = 0, the counts grow with N."""
    say = print if MPI.COMM_WORLD.rank == 0 else lambda *_: None
    say("beta     dt     nu" + "".join(f"{f'N={n}':>6}" for n in SIZES))
    for beta in 0, 1, 2:
        table = {nu: [iterations(n, nu, beta, blocks) for n in SIZES] for nu in (0.3, 0.499)}
        for k, step in enumerate(STEPS):
            for nu, columns in table.items():
                say(f"{beta:4} {step:6} {nu:6}" + "".join(f"{counts[k]:6}" for counts in columns))


if __name__ == "__main__":
    main(*sys.argv[1:])
