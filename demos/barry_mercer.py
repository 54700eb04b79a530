"""Barry and Mercer's pulsating well in a drained square.

    python demos/barry_mercer.py

The sides are held along themselves and free to move across, and the well's rate is a function of
time. The well need not lie on a vertex.
"""

from mpi4py import MPI

import numpy as np
from dolfinx import mesh
from figures import figure

import dolfinx_poroeg as poro

WELL, RATE = (0.25, 0.25), 1e-4


def main(n: int = 32) -> dict[str, float]:
    """Run for three quarters of a period, and compare along the diagonal through the well."""
    rock = poro.Material(young_modulus=1e5, poisson_ratio=0.1, mobility=1e-6)
    exact = poro.analytic.BarryMercer(material=rock, rate=RATE, well=WELL)
    conditions = [
        poro.Guided(lambda x: True),
        poro.Drained(lambda x: True),
        poro.Well(WELL, lambda t: RATE * np.sin(exact.frequency * t)),
    ]
    problem = poro.BiotProblem(mesh.create_unit_square(MPI.COMM_WORLD, n, n), rock, conditions)
    states = list(problem.run(np.arange(1, 31) * np.pi / (20 * exact.frequency)))
    shown = {"injecting, ωt = π/2": states[9], "pumping, ωt = 3π/2": states[29]}

    # The pressure is infinite at the well itself.
    s, fine = np.delete(np.linspace(0, 1, n + 1), n // 4), np.linspace(0, 1, 202)
    line, curve = np.column_stack([s, s]), np.column_stack([fine, fine])
    away, state = line[abs(s - WELL[0]) > 0.1], states[-1]
    pairs = {
        "pressure error": (state.pressure_at(away), exact.pressure(away, state.time)),
        "displacement error": (state.displacement_at(away), exact.displacement(away, state.time)),
    }
    found = {
        name: abs(ours - theirs).max() / abs(theirs).max() for name, (ours, theirs) in pairs.items()
    }
    with figure("barry_mercer", found, columns=2) as (left, right):
        for label, state in shown.items():
            left.plot(fine, exact.pressure(curve, state.time), "k", linewidth=1)
            left.plot(s, state.pressure_at(line), "o", markersize=3, label=label)
            right.plot(fine, 1e3 * exact.displacement(curve, state.time)[:, 0], "k", linewidth=1)
            right.plot(s, 1e3 * state.displacement_at(line)[:, 0], "o", markersize=3)
        left.set(
            xlabel="x = y [m]", ylabel="pressure [Pa]", title="Computed (dots) and exact (lines)"
        )
        left.legend()
        right.set(xlabel="x = y [m]", ylabel="displacement along x [mm]")
    return found


if __name__ == "__main__":
    main()
