"""The enriched Galerkin element, P1 + P0."""

import basix.ufl
import ufl
from ufl.core.expr import Expr

from poroeg_elements._carrier import Carrier, Element, Pullback
from poroeg_elements._cells import CellLike, simplex_name


class _Sum(Pullback):
    family = "enriched_galerkin"
    rank = 0

    def field(self, reference: Expr, domain: ufl.Mesh) -> Expr:
        return reference[0] + reference[1]


def enriched_galerkin(cell: CellLike) -> Element:
    """Continuous piecewise linears plus piecewise constants, as one scalar element.

    A cell's DOFs are the continuous part's values at the vertices, and then the constant. Both
    parts contain the global constant, so a matrix on this space has one null vector for each
    connected piece of the mesh, unless one DOF there is held.

    Args:
        cell: A triangle or a tetrahedron: its name, its Basix type or its UFL cell.

    Raises:
        ValueError: For any other cell.
    """
    name = simplex_name(cell, _Sum.family)
    return Carrier([basix.ufl.element("P", name, 1), basix.ufl.element("DG", name, 0)], _Sum())
