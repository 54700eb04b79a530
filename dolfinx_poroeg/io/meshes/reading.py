"""The way from a path to a mesh."""

import os
from pathlib import Path

from mpi4py import MPI

import numpy as np
from dolfinx.io.gmsh import MeshData

from dolfinx_poroeg.errors import InputError, collectively
from dolfinx_poroeg.io.meshes import msh
from dolfinx_poroeg.io.meshes.distribution import distribute
from dolfinx_poroeg.io.meshes.names import name_groups
from dolfinx_poroeg.io.meshes.simplices import Entities, simplices


def read_mesh(path: str | os.PathLike[str], comm: MPI.Comm = MPI.COMM_WORLD) -> MeshData:
    """Read a mesh file as straight triangles or tetrahedra, with ghost cells and tags."""
    points = np.empty((0, 0))
    entities: dict[int, Entities] = {}
    names: dict[str, tuple[int, int]] = {}
    with collectively(comm):
        if comm.rank == 0:
            try:
                contents = msh.read(Path(path))
                points, entities = simplices(contents, str(path))
                names = name_groups(contents.names, entities, str(path))
            except (InputError, OSError) as error:
                raise InputError(f"{path}: {error}") from None
    return distribute(comm, points, entities, names)
