"""Check an installed copy of the package, without its extras, on Terzaghi's column in 3D."""

import sys
from importlib.resources import files
from pathlib import Path

from mpi4py import MPI

import numpy as np
from dolfinx import mesh

import dolfinx_poroeg as poro
from dolfinx_poroeg.analytic import Terzaghi

for package in ("dolfinx_poroeg", "poroeg_elements"):
    folder = Path(str(files(package)))
    assert folder.is_relative_to(sys.prefix), f"{package} comes from {folder}"
    assert (folder / "py.typed").is_file(), f"{package} lacks py.typed"


def top(x: np.ndarray) -> np.ndarray:
    """Mark the loaded, drained face."""
    return np.isclose(x[2], 1)


clay = poro.Material(young_modulus=1e7, poisson_ratio=0.3, storage=1e-10, mobility=1e-9)
conditions = [
    poro.Fixed(lambda x: np.isclose(x[2], 0)),
    poro.Roller([lambda x, k=k: np.isclose(abs(x[k] - 0.5), 0.5) for k in range(2)]),
    poro.NormalLoad(top, 1e4),
    poro.Drained(top),
]
cube = mesh.create_unit_cube(MPI.COMM_WORLD, 4, 4, 12)
*_, state = poro.BiotProblem(cube, clay, conditions, solver="gmres").run(np.linspace(1, 20, 20))

found = state.pressure_at([[0.4, 0.4, 0.3]]).item()
exact = Terzaghi(material=clay, height=1, load=1e4).pressure(0.3, state.time)
print(f"Pressure {found:.1f} Pa, exactly {exact:.1f} Pa")
np.testing.assert_allclose(found, exact, rtol=0.02)
