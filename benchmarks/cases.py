"""The benchmark problems, as data that every code reads. Units are SI."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from mpi4py import MPI

import numpy as np
from dolfinx import mesh
from numpy.typing import NDArray

Points = NDArray[np.float64]
Field = Callable[[Points], NDArray[np.float64]]
Marker = Callable[[Points], NDArray[np.bool_]]

FOOTING_WIDTH = 0.25
INTERFACES = (0.3, 0.7)


@dataclass(frozen=True, kw_only=True)
class Case:
    """Consolidation from rest under a sudden load, by equal backward Euler steps.

    The last axis points up. Functions take points x of shape (3, n), and material values are taken
    at cell midpoints. The Biot coefficient is 1.

    Attributes:
        name: The name on the command line.
        mesh: Builds the mesh, with ghost cells, from a communicator and the cells along an edge.
        young_modulus: [Pa].
        poisson_ratio: Drained.
        storage: [1/Pa].
        mobility: [m²/(Pa s)].
        fixed: The facets that do not move.
        rollers: For each horizontal axis, the facets that do not move along it.
        drained: The facets at zero pressure.
        loaded: The facets under the load.
        load: The stress that presses on them [Pa].
        step: The length of a time step [s].
        steps: Their number.
        settlement_probe: The vertex at which the upward displacement is reported.
        pressure_probe: The vertex at which the pressure is reported.
    """

    name: str
    mesh: Callable[[MPI.Comm, int], mesh.Mesh]
    young_modulus: Field
    poisson_ratio: Field
    storage: Field
    mobility: Field
    fixed: Marker
    rollers: tuple[Marker, ...]
    drained: Marker
    loaded: Marker
    load: float
    step: float
    steps: int
    settlement_probe: tuple[float, ...]
    pressure_probe: tuple[float, ...]


def _uniform(value: float) -> Field:
    return lambda x: np.full(x.shape[1], value)


def _layers(*upwards: float) -> Field:
    return lambda x: np.array(upwards)[np.searchsorted(INTERFACES, x[2])]


def _planes(axis: int, *levels: float) -> Marker:
    return lambda x: np.isin(x[axis].round(9), levels)


def _footing(up: int) -> Marker:
    return lambda x: _planes(up, 1)(x) & (x[:up].max(0) < FOOTING_WIDTH + 1e-9)


def _structured(dimension: int, comm: MPI.Comm, n: int) -> mesh.Mesh:
    if n < 4 or n % 4:
        raise ValueError(f"N = {n} misses the footing's edge: give a positive multiple of 4.")
    create = mesh.create_unit_cube if dimension == 3 else mesh.create_unit_square
    return create(comm, *[n] * dimension)


def _layered_cube(comm: MPI.Comm, n: int) -> mesh.Mesh:
    # Gmsh stays out of the other cases' peak memory.
    import gmsh
    from dolfinx.io.gmsh import model_to_mesh

    if n < 1:
        raise ValueError(f"N = {n}: give a positive number of cells along an edge.")
    gmsh.initialize(readConfigFiles=False)
    try:
        if comm.rank == 0:
            gmsh.option.setNumber("General.Terminal", 0)
            occ, levels = gmsh.model.occ, (0, *INTERFACES, 1)
            layers = [
                (3, occ.addBox(0, 0, z, 1, 1, thickness))
                for z, thickness in zip(levels[:-1], np.diff(levels), strict=True)
            ]
            footing = occ.addRectangle(0, 0, 1, FOOTING_WIDTH, FOOTING_WIDTH)
            occ.fragment(layers, [(2, footing), (0, occ.addPoint(0, 0, 0.5))])
            occ.synchronize()
            gmsh.model.addPhysicalGroup(3, [tag for _, tag in gmsh.model.getEntities(3)])
            gmsh.option.setNumber("Mesh.MeshSizeMin", 1 / n)
            gmsh.option.setNumber("Mesh.MeshSizeMax", 1 / n)
            gmsh.model.mesh.generate(3)
        ghosted = mesh.create_cell_partitioner(mesh.GhostMode.shared_facet, 2)
        return model_to_mesh(gmsh.model, comm, 0, partitioner=ghosted).mesh
    finally:
        gmsh.finalize()


# A quarter of a square footing on the unit cube, in N³ boxes of six tetrahedra.
FOOTING = Case(
    name="footing",
    mesh=partial(_structured, 3),
    young_modulus=_uniform(1e7),
    poisson_ratio=_uniform(0.3),
    storage=_uniform(1e-10),
    mobility=_uniform(1e-9),
    fixed=_planes(2, 0),
    rollers=(_planes(0, 0, 1), _planes(1, 0, 1)),
    drained=_planes(2, 1),
    loaded=_footing(2),
    load=1e4,
    step=0.5,
    steps=20,
    settlement_probe=(0, 0, 1),
    pressure_probe=(0, 0, 0.5),
)

# Half of a strip footing in plane strain, on N² squares of two triangles.
STRIP = replace(
    FOOTING,
    name="strip",
    mesh=partial(_structured, 2),
    fixed=_planes(1, 0),
    rollers=(_planes(0, 0, 1),),
    drained=_planes(1, 1),
    loaded=_footing(1),
    steps=100,
    settlement_probe=(0, 1),
    pressure_probe=(0, 0.5),
)

# The footing on sand over soft clay over stiff gravel, on a Gmsh mesh of size 1/N.
LAYERED = replace(
    FOOTING,
    name="layered",
    mesh=_layered_cube,
    young_modulus=_layers(2e8, 5e6, 3e7),
    mobility=_layers(1e-7, 5e-10, 1e-8),
)

CASES = {case.name: case for case in (FOOTING, STRIP, LAYERED)}
