"""Mandel's slab between rigid plates, loaded by a force alone.

    python demos/mandel.py

The drained edges soften first and hand their load to the centre, where the pressure therefore
rises before it falls. Only a coupled model shows this.
"""

from mpi4py import MPI

import numpy as np
from dolfinx import mesh
from figures import figure

import dolfinx_poroeg as poro

LOAD, HEIGHT = 1e4, 0.25


def main() -> dict[str, float]:
    """Solve a quarter of the slab, and compare its whole history with the closed form."""
    slab = mesh.create_rectangle(MPI.COMM_WORLD, [(0, 0), (1, HEIGHT)], (40, 10))
    clay = poro.Material(young_modulus=1e7, poisson_ratio=0.2, storage=1e-9, mobility=1e-9)
    conditions = [
        poro.Roller([lambda x: np.isclose(x[0], 0), lambda x: np.isclose(x[1], 0)]),
        # The plate stays flat; how the force spreads under it is part of the answer.
        poro.RigidPlate(lambda x: np.isclose(x[1], HEIGHT), force=LOAD * 1),
        poro.Drained(lambda x: np.isclose(x[0], 1)),
    ]
    times = np.geomspace(0.1, 400, 25)
    states = list(poro.BiotProblem(slab, clay, conditions).run(times, tolerance=1e-3))
    pressure = np.array([state.pressure_at([[0, 0]])[0] for state in states])
    plate = np.array([state.displacement_at([[0.5, HEIGHT]])[0, 1] for state in states])

    exact, fine = (
        poro.analytic.Mandel(material=clay, half_width=1, load=LOAD),
        np.geomspace(0.1, 400, 300),
    )
    found = {
        "pressure error": abs(pressure - exact.pressure(0, times)).max() / pressure.max(),
        "plate error": abs(plate / exact.vertical_displacement(HEIGHT, times) - 1).max(),
        "rise above the undrained pressure": pressure.max() / exact.pressure(0, 0) - 1,
    }
    with figure("mandel", found, columns=2) as (left, right):
        left.semilogx(fine, exact.pressure(0, fine) / LOAD, "k", linewidth=1, label="exact")
        left.semilogx(times, pressure / LOAD, "o", markersize=4, label="computed")
        left.set(xlabel="time [s]", ylabel="pressure at the centre / load")
        left.legend()
        right.semilogx(fine, -1e3 * exact.vertical_displacement(HEIGHT, fine), "k", linewidth=1)
        right.semilogx(times, -1e3 * plate, "o", markersize=4)
        right.set(xlabel="time [s]", ylabel="settlement of the plate [mm]")
    return found


if __name__ == "__main__":
    main()
