"""Terzaghi's column, from the first instant, with the paper's scheme beside the default.

    python demos/terzaghi.py

Just after loading, the pressure falls to zero across a layer much thinner than a cell. No mesh can
resolve that, but a scheme should not answer it with pressures above the load.
"""

from mpi4py import MPI

import numpy as np
from dolfinx import mesh
from figures import figure

import dolfinx_poroeg as poro

LOAD, WIDTH = 1e4, 0.125
CLAY = poro.Material(young_modulus=1e7, poisson_ratio=0.25, mobility=1e-9)


def column(scheme: poro.Scheme) -> poro.BiotProblem:
    """A column 1 m tall in 32 cells, loaded and drained at the top."""
    domain = mesh.create_rectangle(MPI.COMM_WORLD, [(0, 0), (WIDTH, 1)], (4, 32))

    def top(x: np.ndarray) -> np.ndarray:
        return np.isclose(x[1], 1)

    conditions = [
        poro.Fixed(lambda x: np.isclose(x[1], 0)),
        poro.Roller([lambda x: np.isclose(x[0], 0), lambda x: np.isclose(x[0], WIDTH)]),
        poro.NormalLoad(top, LOAD),
        poro.Drained(top),
    ]
    return poro.BiotProblem(domain, CLAY, conditions, scheme=scheme)


def main() -> dict[str, float]:
    """Compare both schemes after one very short step, and follow the default to the end."""
    exact = poro.analytic.Terzaghi(material=CLAY, height=1, load=LOAD)
    z, fine = np.linspace(0, 1, 33), np.linspace(0, 1, 2001)
    axis = np.column_stack([np.full_like(z, WIDTH / 2), z])

    instant, early = 2e-3, {}
    for name, scheme in ("paper", poro.Scheme.paper()), ("default", poro.Scheme()):
        (state,) = column(scheme).run([instant])
        early[name] = state.pressure_at(axis) / LOAD

    # With a tolerance, the solver chooses its own steps between the times that we ask for.
    later = {
        s.time: s.pressure_at(axis) / LOAD
        for s in column(poro.Scheme()).run([1, 5, 20, 50, 100], tolerance=1e-3)
    }

    found = {f"overshoot, {name} scheme": p.max() - 1 for name, p in early.items()}
    found["largest later error"] = max(
        abs(p - exact.pressure(z, t) / LOAD).max() for t, p in later.items()
    )
    with figure("terzaghi", found, columns=2) as (left, right):
        left.plot(exact.pressure(fine, instant) / LOAD, fine, "k", linewidth=1, label="exact")
        left.plot(early["paper"], z, "s--", color="C3", markersize=4, label="paper's scheme")
        left.plot(early["default"], z, "o-", color="C0", markersize=4, label="default scheme")
        left.set(title=f"t = {instant:g} s", ylim=(0.7, 1.01))
        for t, p in later.items():
            right.plot(exact.pressure(fine, t) / LOAD, fine, "k", linewidth=1)
            right.plot(p, z, "o", markersize=3, label=f"t = {t:g} s")
        right.set(title="Default scheme (dots) and exact (lines)")
        for axes in left, right:
            axes.set(xlabel="pressure / load", ylabel="height [m]")
        left.legend(loc="lower left")
        right.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small")
    return found


if __name__ == "__main__":
    main()
