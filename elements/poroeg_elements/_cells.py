"""The cells and meshes on which the elements are defined."""

from enum import Enum

import basix
import ufl

type CellLike = str | basix.CellType | ufl.Cell

DIMENSIONS = {"triangle": 2, "tetrahedron": 3}


def simplex_name(cell: CellLike, family: str) -> str:
    """The name of a cell, which must be a triangle or a tetrahedron."""
    name = cell.name if isinstance(cell, Enum) else getattr(cell, "cellname", cell)
    if not isinstance(name, str):
        raise TypeError(
            f"{family} takes a cell, such as 'triangle' or mesh.basix_cell(), "
            f"not a {type(cell).__name__}."
        )
    if name not in DIMENSIONS:
        raise ValueError(
            f"{family} is not defined on the cell {name!r}. Use 'triangle' or 'tetrahedron'."
        )
    return name


def require_flat(domain: ufl.Mesh, family: str) -> None:
    """Refuse a mesh whose cells are curved, or lie in a space of higher dimension."""
    degree = domain.ufl_coordinate_element().embedded_superdegree
    if degree > 1:
        raise ValueError(
            f"{family} is not defined on curved cells, and this mesh's geometry has degree "
            f"{degree}. Make the mesh with first-order cells."
        )
    if domain.geometric_dimension != domain.topological_dimension:
        raise ValueError(
            f"{family} is not defined on a manifold, and this mesh has "
            f"{domain.topological_dimension}D cells in {domain.geometric_dimension}D space. "
            f"If it is plane, make it with gdim={domain.topological_dimension}."
        )
