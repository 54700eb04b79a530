"""Mesh files."""

from dolfinx_poroeg.io.meshes.reading import read_mesh

__all__ = ["read_mesh"]
