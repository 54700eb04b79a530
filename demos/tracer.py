"""Carry a tracer on the conservative flux, between two wells in patchy ground.

    python demos/tracer.py

An upwind scheme keeps a concentration between 0 and 1 only if the flux balances every cell. The
gradient of a continuous pressure does not; ``state.flux`` does, to rounding.
"""

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from figures import draw_cells, figure

import dolfinx_poroeg as poro

INJECTOR, PRODUCER = (10.3, 10.6), (89.7, 89.4)
RATE, POROSITY = 1e-4, 0.2


def mobility(x: np.ndarray) -> np.ndarray:
    """Smooth patches that span four decades."""
    waves = np.sin(x[0] / 7) * np.cos(x[1] / 5 + np.sin(x[0] / 13)) + np.sin((x[0] - x[1]) / 9)
    return 1e-9 * 10**waves


def transport(
    flux: fem.Function, rate: float, porosity: float, step: float, steps: int
) -> fem.Function:
    """The concentration after implicit upwind steps. Fluid comes in at 1, and leaves as it is."""
    domain = flux.function_space.mesh
    space = fem.functionspace(domain, ("DG", 0))
    c, w, tracer = ufl.TrialFunction(space), ufl.TestFunction(space), fem.Function(space)

    # The wells are the cells in which the flux diverges. Any other divergence would be a fault,
    # and is left to show in the concentration.
    divergence = ufl.div(flux)
    threshold = fem.Constant(domain, 1e-3 * rate) / ufl.CellVolume(domain)
    injected = ufl.conditional(divergence > threshold, divergence, 0)
    produced = ufl.conditional(divergence < -threshold, -divergence, 0)
    leaving = ufl.max_value(ufl.dot(flux, ufl.FacetNormal(domain)), 0)
    capacity = fem.Constant(domain, porosity / step)
    problem = LinearProblem(
        (capacity + produced) * c * w * ufl.dx + ufl.jump(leaving * c) * ufl.jump(w) * ufl.dS,
        (capacity * tracer + injected) * w * ufl.dx,
        petsc_options_prefix="tracer_",
        petsc_options={
            "ksp_type": "preonly",
            "pc_type": "lu",
            "pc_factor_mat_solver_type": "mumps",
        },
    )
    for _ in range(steps):
        tracer.x.array[:] = problem.solve().x.array
    return tracer


def main(n: int = 80) -> dict[str, float]:
    """Solve the steady flow, move the tracer, and draw both."""
    ground = mesh.create_rectangle(MPI.COMM_WORLD, [(0, 0), (100, 100)], (n, n))
    material = poro.Material(
        young_modulus=1e9, poisson_ratio=0.25, storage=1e-10, mobility=mobility
    )
    conditions = [
        poro.Roller(lambda x: True),
        poro.Well(INJECTOR, RATE),
        poro.Well(PRODUCER, -RATE),
    ]
    state = poro.BiotProblem(ground, material, conditions).steady()

    step, steps = 1e5, 50
    tracer = transport(state.flux, RATE, POROSITY, step, steps)

    comm = ground.comm
    found = {
        "least": comm.allreduce(tracer.x.array.min(), MPI.MIN),
        "most": comm.allreduce(tracer.x.array.max(), MPI.MAX),
        "mass residual": comm.allreduce(abs(state.mass_residual.x.array).max(), MPI.MAX) / RATE,
        "tracer held over injected": comm.allreduce(
            fem.assemble_scalar(fem.form(POROSITY * tracer * ufl.dx))
        )
        / (RATE * step * steps),
    }
    logarithm = fem.Function(tracer.function_space)
    logarithm.interpolate(lambda x: np.log10(mobility(x)))
    with figure("tracer", found, columns=2) as (left, right):
        draw_cells(left, logarithm, "log₁₀ of mobility [m²/(Pa s)]", "cividis")
        draw_cells(right, tracer, f"Concentration after {step * steps / 86400:.0f} days", "viridis")
        for axes in left, right:
            axes.plot(*INJECTOR, "wv", *PRODUCER, "w^", markeredgecolor="k", markersize=8)
    return found


if __name__ == "__main__":
    main()
