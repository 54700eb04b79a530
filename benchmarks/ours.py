"""dolfinx-poroeg on a benchmark case, with no options set unless some are given."""

import resource
import time

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import Mesh

import dolfinx_poroeg as poro

from .cases import CASES, Case
from .peers.command import Record, parser


def problem(case: Case, mesh: Mesh, solver: poro.Solver) -> poro.BiotProblem:
    """The case as a BiotProblem."""
    material = poro.Material(
        young_modulus=case.young_modulus,
        poisson_ratio=case.poisson_ratio,
        storage=case.storage,
        mobility=case.mobility,
    )
    conditions = [
        poro.Fixed(case.fixed),
        poro.Roller(list(case.rollers)),
        poro.Drained(case.drained),
        poro.NormalLoad(case.loaded, case.load),
    ]
    return poro.BiotProblem(mesh, material, conditions, solver=solver)


def measure(
    case: Case, n: int, solver: poro.Solver, steps: int, output: str | None = None
) -> Record:
    """Solve the case by backward Euler steps, as the peers do."""
    comm = MPI.COMM_WORLD
    mesh = case.mesh(comm, n)
    comm.barrier()
    start = time.perf_counter()
    solved, times = problem(case, mesh, solver), case.step * np.arange(1, steps + 1)
    iterations, settlement, pressure = [], [], []
    for state in solved.run(times, method="backward-euler", output=output, progress=False):
        iterations.append(state.iterations)
        settlement.append(state.displacement_at([case.settlement_probe])[0, -1])
        pressure.append(state.pressure_at([case.pressure_probe])[0])
    return Record(
        code="poroeg",
        case=case.name,
        n=n,
        unknowns=solved.ksp.getOperators()[0].size[0],
        seconds=time.perf_counter() - start,
        peak_mb=comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024),
        iterations=iterations,
        settlement=settlement,
        pressure=pressure,
    )


if __name__ == "__main__":
    command = parser(__doc__)
    command.add_argument("--solver", default="auto")
    command.add_argument("--tolerance", type=float)
    command.add_argument("--steps", type=int)
    command.add_argument("--output", help="a new folder to write every step to")
    command.add_argument("--cold", action="store_true", help="count the compiling of the kernels")
    arguments = command.parse_args()
    chosen, settings = CASES[arguments.case], poro.Solver(arguments.solver, arguments.tolerance)
    if not arguments.cold:
        measure(chosen, 4, poro.Solver("gmres"), 1)
    record = measure(
        chosen, arguments.n, settings, arguments.steps or chosen.steps, arguments.output
    )
    if MPI.COMM_WORLD.rank == 0:
        record.print()
