"""The two elements in plain DOLFINx: elasticity without locking, and conservative diffusion.

Run it with ``python demos/elements.py``, or under ``mpiexec``.
"""

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, la, mesh
from dolfinx.fem.petsc import LinearProblem
from ufl import avg, div, dot, dS, ds, dx, grad, inner, jump, pi, sin, sym

from dolfinx_poroeg import fields
from dolfinx_poroeg.elements import enriched_galerkin, mtw

DIRECT = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "ksp_error_if_not_converged": True,
}


def square(n: int) -> mesh.Mesh:
    """The unit square. On several processes, integrals over inner facets need ghost cells."""
    return mesh.create_unit_square(MPI.COMM_WORLD, n, n, ghost_mode=mesh.GhostMode.shared_facet)


def relative_error(found: fem.Function, exact: ufl.core.expr.Expr) -> float:
    """The error in L2, as a fraction of the exact solution."""
    error, size = (
        MPI.COMM_WORLD.allreduce(fem.assemble_scalar(fem.form(inner(f, f) * dx(degree=8))))
        for f in (found - exact, exact)
    )
    return float(np.sqrt(error / size))


def elasticity(n: int, poisson_ratio: float, element: str) -> float:
    """The error in a clamped square that a body force stirs, with "MTW" or "P1" elements."""
    domain = square(n)
    boundary = mesh.locate_entities_boundary(domain, 1, lambda x: np.full(x.shape[1], True))

    # MTW makes a function space like any other element. Its DOFs are not point values, so its
    # boundary condition comes from `fields`; the result is a stock DirichletBC.
    if element == "MTW":
        V = fem.functionspace(domain, mtw("triangle"))
        clamp = fields.dirichletbc(V, boundary, (0, 0))
    else:
        V = fem.functionspace(domain, ("Lagrange", 1, (2,)))
        clamp = fem.dirichletbc(np.zeros(2), fem.locate_dofs_topological(V, 1, boundary), V)

    # The exact displacement is a vortex that keeps volume, so it is the same for every λ.
    x = ufl.SpatialCoordinate(domain)
    exact = ufl.curl((sin(pi * x[0]) * sin(pi * x[1])) ** 2)
    force = -div(2 * sym(grad(exact)))

    # One form serves both elements, here with μ = 1. MTW is not continuous, but its jumps are
    # orthogonal to rigid motions, and so it needs no terms on the facets.
    lam = fem.Constant(domain, 2 * poisson_ratio / (1 - 2 * poisson_ratio))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = (2 * inner(sym(grad(u)), sym(grad(v))) + lam * div(u) * div(v)) * dx
    L = inner(force, v) * dx(degree=8)
    problem = LinearProblem(a, L, bcs=[clamp], petsc_options_prefix="u_", petsc_options=DIRECT)
    return relative_error(problem.solve(), exact)


def diffusion(n: int) -> dict[str, float]:
    """Solve -Δp = f with p = 0 on the boundary, and check each cell's balance."""
    domain = square(n)
    Q = fem.functionspace(domain, enriched_galerkin("triangle"))
    x, normal = ufl.SpatialCoordinate(domain), ufl.FacetNormal(domain)
    exact = sin(pi * x[0]) * sin(pi * x[1])
    source = -div(grad(exact))

    # In forms P1+P0 is one scalar. It jumps between cells, so the form is that of interior
    # penalty, which also imposes the boundary value.
    p, q = ufl.TrialFunction(Q), ufl.TestFunction(Q)
    penalty = 10 / ufl.CellDiameter(domain)
    a = inner(grad(p), grad(q)) * dx
    a -= (dot(avg(grad(p)), jump(q, normal)) + dot(avg(grad(q)), jump(p, normal))) * dS
    a += avg(penalty) * jump(p) * jump(q) * dS
    a += (penalty * p * q - dot(grad(p), normal) * q - dot(grad(q), normal) * p) * ds
    L = source * q * dx(degree=6)

    # The constant 1 lies in both P1 and P0, which makes the matrix singular. Holding the P0 part,
    # `Q.sub(1)`, in any one cell mends that, and does not change the solution.
    one_cell = np.arange(1 if domain.comm.rank == 0 else 0, dtype=np.int32)
    domain.topology.create_connectivity(2, 2)
    anchor = fem.dirichletbc(0.0, fem.locate_dofs_topological(Q.sub(1), 2, one_cell), Q.sub(1))
    problem = LinearProblem(a, L, bcs=[anchor], petsc_options_prefix="p_", petsc_options=DIRECT)
    p = problem.solve()

    # The test functions include each cell's constant. So what flows out of a cell equals what its
    # source supplies, which is not so with P1 alone.
    cell = ufl.TestFunction(fem.functionspace(domain, ("DG", 0)))
    outflow = (avg(penalty) * jump(p) - dot(avg(grad(p)), normal("+"))) * jump(cell) * dS
    outflow += (penalty * p - dot(grad(p), normal)) * cell * ds
    imbalance = fem.assemble_vector(fem.form(outflow - source * cell * dx(degree=6)))
    imbalance.scatter_reverse(la.InsertMode.add)

    # `fields.evaluate` takes the place of `Function.eval`. Before writing a file, call
    # `fields.convert`, which gives the field in a stock space.
    return {
        "error": relative_error(p, exact),
        "imbalance": la.norm(imbalance, la.Norm.linf),
        "centre": float(fields.evaluate(p, [[0.5, 0.5]])[0]),
    }


def main() -> tuple[dict, dict]:
    """Print the errors of both problems on two meshes, and return them."""
    sizes = 16, 32
    solids = {
        (element, ratio): [elasticity(n, ratio, element) for n in sizes]
        for element in ("P1", "MTW")
        for ratio in (0.3, 0.499999)
    }
    flows = {n: diffusion(n) for n in sizes}
    if MPI.COMM_WORLD.rank == 0:
        # P1 locks as ν nears 1/2: it hardly moves, so its error is 100%. MTW does not notice.
        print(f"Elasticity, relative L2 error at n = {sizes}")
        for (element, ratio), errors in solids.items():
            print(f"  {element:3}  ν = {ratio:<8}", *(f"{error:9.2e}" for error in errors))
        print("Diffusion with P1+P0")
        for n, figures in flows.items():
            print(f"  n = {n}", *(f" {name} {value:.3g}" for name, value in figures.items()))
    return solids, flows


if __name__ == "__main__":
    main()
