"""Taylor-Hood with FGMRES and a block-triangular, fixed-stress multigrid preconditioner."""

from functools import partial

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc
from petsc4py import PETSc

from ..cases import CASES
from .command import parser
from .taylor_hood import PRESSURE_WEIGHT, TaylorHood, assembled, benchmark, configure

# About the loosest tolerances that keep both probes within 1e-4 of a direct solve at every step.
TOLERANCES = {"footing": 1e-5, "layered": 2e-6, "strip": 3e-6}

OPTIONS = {
    "ksp_type": "fgmres",
    "ksp_gmres_restart": 60,
    "ksp_max_it": 500,
    # Each step starts from the combination of earlier solutions with the least residual.
    "ksp_guess_type": "fischer",
    "ksp_guess_fischer_model": "1,20",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "upper",
    # On P2, one damped block-Jacobi sweep each way. Gauss-Seidel and higher Chebyshev degrees
    # save a fifth of the iterations, but not time.
    "fieldsplit_u_ksp_type": "preonly",
    "fieldsplit_u_mg_levels_ksp_type": "chebyshev",
    "fieldsplit_u_mg_levels_ksp_max_it": 1,
    "fieldsplit_u_mg_levels_ksp_chebyshev_esteig": "0,0.3,0,1.1",
    "fieldsplit_u_mg_levels_pc_type": "pbjacobi",
    # P1 is cheap beside P2, so it gets a strong cycle. SOR stays off GAMG's own coarse levels,
    # where small aggregates leave zeros on the diagonal.
    "fieldsplit_u_mg_coarse_pc_type": "gamg",
    "fieldsplit_u_mg_coarse_pc_gamg_aggressive_coarsening": 0,
    "fieldsplit_u_mg_coarse_mg_fine_pc_type": "sor",
    "fieldsplit_p_ksp_type": "preonly",
    "fieldsplit_p_pc_type": "gamg",
    # Otherwise each smoothing step applies the true Schur complement, with a cycle on A inside.
    "fieldsplit_p_pc_use_amat": False,
}


def solver(system: TaylorHood, B: PETSc.Mat, *, rtol: float) -> PETSc.KSP:
    """Assemble the blocks and set up the preconditioner."""
    # A product with BAIJ's small dense blocks takes half the time of one with AIJ.
    A = assembled(system.a, system.supports, "baij")
    matrix = PETSc.Mat().createNest(
        [[A, B.transpose(PETSc.Mat())], [B, assembled(-system.c, system.drains)]], comm=A.comm
    )
    # The fixed-stress approximation of the Schur complement -C - B A⁻¹ B'.
    p, q = ufl.TrialFunction(system.Q), ufl.TestFunction(system.Q)
    compliance = PRESSURE_WEIGHT**2 / (system.lam + 2 * system.mu)
    schur = assembled(system.c + compliance * p * q * ufl.dx, system.drains)
    schur.scale(-1)

    ksp = PETSc.KSP().create(A.comm)
    ksp.setOperators(matrix)
    ksp.setTolerances(rtol=rtol)
    ksp.pc.setType("fieldsplit")
    ksp.pc.setFieldSplitIS(*zip("up", matrix.getNestISs()[0], strict=True))
    configure(ksp, OPTIONS)
    # This has no effect until the options have made the split a Schur one.
    ksp.pc.setFieldSplitSchurPreType(PETSc.PC.FieldSplitSchurPreType.USER, schur)
    ksp.pc.setUp()
    _coarsen_to_p1(ksp.pc.getFieldSplitSubKSP()[0].pc, system)
    return ksp


def _coarsen_to_p1(pc: PETSc.PC, system: TaylorHood) -> None:
    """Make `pc` a two-level cycle from P2 to P1, which GAMG coarsens further."""
    linear = fem.functionspace(system.domain, ("P", 1, (system.dimension,)))
    supports = system.supports_on(linear)
    # P1 is a subspace of P2, so this is the Galerkin operator without the triple product.
    coarse = assembled(system.elasticity(linear), supports)
    coarse.setOption(PETSc.Mat.Option.SPD, True)
    coarse.setNearNullSpace(_rigid_motions(linear))

    prolongation = petsc.interpolation_matrix(linear, system.V)
    prolongation.assemble()
    free = prolongation.createVecRight()
    free.set(1)
    petsc.set_bc(free, supports)
    prolongation.diagonalScale(R=free)
    prolongation = _without_zeros(prolongation)

    pc.setType("mg")
    pc.setMGLevels(2)
    pc.setMGInterpolation(1, prolongation)
    pc.getMGCoarseSolve().setOperators(coarse)
    pc.setFromOptions()


def _without_zeros(matrix: PETSc.Mat) -> PETSc.Mat:
    """Drop stored zeros: DOLFINx keeps whole cell blocks, and most of a prolongation is zero."""
    starts, columns, values = matrix.getValuesCSR()
    kept = abs(values) > 1e-12
    starts = np.append(0, kept.cumsum())[starts].astype(starts.dtype)
    return PETSc.Mat().createAIJ(
        matrix.getSizes(), csr=(starts, columns[kept], values[kept]), comm=matrix.comm
    )


def _rigid_motions(space: fem.FunctionSpace) -> PETSc.NullSpace:
    d, nodes = space.value_size, space.dofmap.index_map.size_local
    points = np.ascontiguousarray(space.tabulate_dof_coordinates()[:nodes, :d])
    return PETSc.NullSpace().createRigidBody(
        PETSc.Vec().createWithArray(points, bsize=d, comm=space.mesh.comm)
    )


if __name__ == "__main__":
    command = parser(__doc__)
    command.add_argument("--rtol", type=float, help="FGMRES's tolerance, if not the case's own")
    arguments = command.parse_args()
    strategy = partial(solver, rtol=arguments.rtol or TOLERANCES[arguments.case])
    benchmark("fieldsplit", strategy, CASES[arguments.case], arguments.n)
