"""Taylor-Hood with one MUMPS factorisation for all steps."""

from functools import partial

from dolfinx.fem import petsc
from petsc4py import PETSc

from ..cases import CASES
from .command import parser
from .taylor_hood import TaylorHood, benchmark, compiled, configure

PLAIN = {
    "ksp_type": "preonly",
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "mumps",
    # METIS needs the fewest operations in 3D: Scotch takes 4 to 9% more, and PORD 30 to 45%.
    "mat_mumps_icntl_7": 5,
    # The matrix is quasi-definite and already scaled, so it needs no pivoting and no scaling.
    "mat_mumps_cntl_1": 0,
    "mat_mumps_icntl_6": 0,
    "mat_mumps_icntl_8": 0,
    "mat_mumps_icntl_12": 1,
}

# An approximate factor is the fastest in 3D, and holds the probes well within 1e-4. In 2D it
# gains little and misses that bound.
APPROXIMATE = {
    "pc_precision": "single",
    # Block low-rank fronts. They also avoid OpenBLAS's GEMMT, which runs at the speed of GEMV and
    # takes much of the plain factorisation's time.
    "mat_mumps_icntl_35": 2,
    "mat_mumps_icntl_36": 1,
    "mat_mumps_cntl_7": 1e-8,
    # Solving for the change over a step keeps the factor's error from adding up.
    "ksp_type": "richardson",
    "ksp_max_it": 1,
    "ksp_norm_type": "none",
    "ksp_initial_guess_nonzero": True,
}


def solver(system: TaylorHood, _: PETSc.Mat, *, plain: bool) -> PETSc.KSP:
    """Assemble the whole matrix, which the first solve factors."""
    forms = compiled([[system.a, system.bt], [system.b, -system.c]])
    matrix = petsc.assemble_matrix(forms, bcs=system.supports + system.drains)
    matrix.assemble()
    # Keeping one triangle frees memory before the factor takes its own.
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    matrix.convert("sbaij")
    ksp = PETSc.KSP().create(matrix.comm)
    ksp.setOperators(matrix)
    configure(ksp, PLAIN if plain or system.dimension == 2 else PLAIN | APPROXIMATE)
    return ksp


if __name__ == "__main__":
    command = parser(__doc__)
    command.add_argument("--plain", action="store_true", help="use an exact factor in 3D too")
    arguments = command.parse_args()
    code = "mumps-plain" if arguments.plain else "mumps"
    benchmark(code, partial(solver, plain=arguments.plain), CASES[arguments.case], arguments.n)
