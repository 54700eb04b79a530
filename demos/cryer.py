"""Cryer's sphere: a drained ball under a sudden pressure, from a mesh file.

    python demos/cryer.py [MESH]

Without a file the demo meshes an octant with Gmsh. A file of your own must hold an octant around
the origin with x, y, z ≥ 0; it needs no groups.
"""

import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np
from figures import OUTPUT, figure

import dolfinx_poroeg as poro

LOAD = 1e4


def write_octant(path: Path, size: float = 0.1) -> None:
    """Mesh an octant of the unit ball."""
    import gmsh

    path.parent.mkdir(exist_ok=True)
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.addSphere(0, 0, 0, 1, angle1=0, angle3=np.pi / 2)
    gmsh.model.occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.model.mesh.generate(3)
    gmsh.write(str(path))
    gmsh.finalize()


def main(path: str | Path | None = None) -> dict[str, float]:
    """Follow the pressure at the centre, which rises before it falls."""
    comm = MPI.COMM_WORLD
    if path is None:
        path = OUTPUT / "octant.msh"
        if comm.rank == 0:
            write_octant(path)
    domain = poro.read_mesh(path)
    radius = comm.allreduce(domain.mesh.geometry.x.max(), MPI.MAX)

    # With groups in the file, these markers would be names, as in Roller(["x0", "y0", "z0"]).
    def shell(x: np.ndarray) -> np.ndarray:
        return np.isclose(np.linalg.norm(x, axis=0), radius)

    planes = [lambda x, a=axis: abs(x[a]) < 1e-9 * radius for axis in range(3)]
    conditions = [poro.Roller(planes), poro.NormalLoad(shell, LOAD), poro.Drained(shell)]
    clay = poro.Material(young_modulus=1e7, poisson_ratio=0.25, mobility=1e-9)
    problem = poro.BiotProblem(domain, clay, conditions, solver="minres")

    # The unit of time is R²/c, with the consolidation coefficient c = κ (λ + 2μ).
    unit = radius**2 / (1e-9 * 1.2e7)
    times, fine = unit * np.linspace(0.01, 0.4, 40), unit * np.linspace(0, 0.4, 401)
    centre = np.array([state.pressure_at([[0, 0, 0]])[0] for state in problem.run(times)])

    exact = poro.analytic.Cryer(material=clay, radius=radius, load=LOAD)
    found = {
        "largest error over the load": abs(centre - exact.pressure(0, times)).max() / LOAD,
        "peak over the load": centre.max() / LOAD,
    }
    with figure("cryer", found) as axes:
        axes.plot(fine / unit, exact.pressure(0, fine) / LOAD, "k", linewidth=1, label="exact")
        axes.plot(times / unit, centre / LOAD, "o", markersize=4, label="computed")
        axes.set(xlabel="c t / R²", ylabel="pressure at the centre / load")
        axes.legend()
    return found


if __name__ == "__main__":
    main(*sys.argv[1:])
