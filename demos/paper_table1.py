"""Table 1 of Lee and Moore: the errors of a manufactured solution.

    python demos/paper_table1.py

The paper's N is a mesh of 2N by 2N squares, with N Crank-Nicolson steps up to t = 1. It does not
state its constants; E = κ = α = 1, s0 = 0 and γ = 10 reproduce its energy and H1 errors.
"""

import warnings

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh

import dolfinx_poroeg as poro

NORMS = "u energy", "u H1", "u L2", "p H1", "p L2"


def errors(n: int, nu: float, scheme: poro.Scheme, method: str = "crank-nicolson") -> np.ndarray:
    """The relative errors at t = 1. Those in H1 are seminorms."""
    square = mesh.create_unit_square(MPI.COMM_WORLD, 2 * n, 2 * n)
    material = poro.Material(young_modulus=1, poisson_ratio=nu, mobility=1)

    # The exact solution is written in UFL, which then derives the data. Numbers that change from
    # run to run are Constants, so that each expression is compiled once.
    constants = material.constants()
    mu, lam, clock = (
        fem.Constant(square, value)
        for value in (constants.shear_modulus, constants.lame_lambda, 0.0)
    )
    (x, y), t = ufl.SpatialCoordinate(square), ufl.variable(clock)
    bumps = ufl.as_vector([(a * (1 - a) * ufl.sin(np.pi * b)) ** 2 for a, b in ((x, y), (y, x))])
    u = -np.pi * ufl.cos(2 * t) * bumps
    p = x * (1 - x) * y * (1 - y) * ufl.cos(t)

    def elastic(w: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
        return 2 * mu * ufl.sym(ufl.grad(w)) + lam * ufl.div(w) * ufl.Identity(2)

    stress = elastic(u) - p * ufl.Identity(2)
    free = [lambda x: np.isclose(x[0], 1), lambda x: np.isclose(x[1] % 1, 0)]
    conditions = [
        poro.Fixed(lambda x: np.isclose(x[0], 0)),
        poro.Traction(free, stress * ufl.FacetNormal(square)),
        poro.BodyForce(-ufl.div(stress)),
        poro.Drained(lambda x: True),
        poro.Source(lambda x: True, ufl.diff(ufl.div(u), t) - ufl.div(ufl.grad(p))),
    ]

    # Crank-Nicolson needs a start in equilibrium. At t = 0 the exact solution is at a standstill,
    # so the steady state under the data of that instant is the paper's start.
    options = {"scheme": scheme, "clock": clock, "solver": "direct"}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The strain reaches")
        start = poro.BiotProblem(square, material, conditions, **options).steady(time=0)
        problem = poro.BiotProblem(square, material, conditions, initial=start, **options)
        *_, state = problem.run(np.arange(1, n + 1) / n, method=method)

    # state.u and state.p are Functions, and go into forms like any other.
    def squares(u: ufl.core.expr.Expr, p: ufl.core.expr.Expr) -> np.ndarray:
        pairs = [(elastic(u), ufl.grad(u)), *((w, w) for w in (ufl.grad(u), u, ufl.grad(p), p))]
        forms = fem.form([ufl.inner(*pair) * ufl.dx(degree=8) for pair in pairs])
        return square.comm.allreduce(np.array([fem.assemble_scalar(form) for form in forms]))

    return np.sqrt(squares(u - state.u, p - state.p) / squares(u, p))


def main() -> None:
    """Print the table, with the rate of each error in brackets."""
    say = print if MPI.COMM_WORLD.rank == 0 else lambda *_: None
    say("beta     nu   N" + "".join(f"{name:>19}" for name in NORMS))
    for beta in 1, 2:
        for nu in 0.3, 0.499:
            before = np.full(len(NORMS), np.nan)
            for n in 8, 16, 32, 64:
                row = errors(n, nu, poro.Scheme.paper(beta=beta))
                rates, before = np.log2(before / row), row
                cells = [f"{e:12.4e} ({r:4.2f})" for e, r in zip(row, rates, strict=True)]
                say(f"{beta:4} {nu:6} {n:3}" + "".join(cells).replace("( nan)", "      "))


if __name__ == "__main__":
    main()
