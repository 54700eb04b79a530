"""Meshes with no symmetry and no order in their cells, for the tests of the elements."""

from functools import cache

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh

QUICKLY = {"cffi_extra_compile_args": ["-O0"]}
CELLS = {2: "triangle", 3: "tetrahedron"}


def distorted_mesh(d, *, ghosts=True):
    """The unit square or cube with its vertices moved, and shuffled in each cell."""
    return _distorted_mesh(d, ghosts)


@cache
def _distorted_mesh(d, ghosts):
    rng = np.random.default_rng(d)
    if d == 2:
        box = mesh.create_unit_square(MPI.COMM_SELF, 4, 4)
    else:
        box = mesh.create_unit_cube(MPI.COMM_SELF, 3, 2, 2)
    points = box.geometry.x[:, :d] + rng.uniform(-0.06, 0.06, (len(box.geometry.x), d))
    cells = rng.permuted(box.geometry.dofmaps[0], axis=1).astype(np.int64)
    if MPI.COMM_WORLD.rank:
        points, cells = points[:0], cells[:0]
    mode = mesh.GhostMode.shared_facet if ghosts else mesh.GhostMode.none
    domain = mesh.create_mesh(
        MPI.COMM_WORLD,
        cells,
        ufl.Mesh(basix.ufl.element("P", CELLS[d], 1, shape=(d,))),
        points,
        partitioner=mesh.create_cell_partitioner(mode, 2),
    )
    domain.topology.create_connectivity(d - 1, d)
    return domain


def random_function(domain, element, seed=0):
    function = fem.Function(fem.functionspace(domain, element))
    rng = np.random.default_rng([seed, domain.comm.rank])
    function.x.array[:] = rng.normal(size=function.x.array.size)
    function.x.scatter_forward()
    return function


def inner_points(d):
    """Enough reference points to determine a quartic."""
    return basix.make_quadrature(basix.CellType[CELLS[d]], 8)[0]


def values(domain, expression, points=None):
    """An expression at reference points, by local cell and point."""
    d = domain.topology.dim
    points = inner_points(d) if points is None else points
    compiled = fem.Expression(expression, points, comm=domain.comm, jit_options=QUICKLY)
    return compiled.eval(domain, np.arange(len(domain.geometry.dofmaps[0]), dtype=np.int32))


def integral(form):
    compiled = fem.form(form, jit_options=QUICKLY)
    return compiled.mesh.comm.allreduce(fem.assemble_scalar(compiled))


def linear_field(x):
    """A linear field with strain, spin and divergence, for NumPy or UFL coordinates."""
    d = len(x)
    return [1 + i + sum((i - 2 * j + i * j + 1) * x[j] for j in range(d)) for i in range(d)]
