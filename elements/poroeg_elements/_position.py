"""The reference position of a quadrature point, for use inside a pullback.

FFCx cannot compile UFL's `CellCoordinate`, so the position is found from the spatial coordinate.
But under a one-point rule FFCx 0.11 takes that coordinate for a constant of the cell, and reuses
its value, and all that is computed from it, under the form's other rules. It knows expressions by
equality, so each integral here gets a spatial coordinate that equals no other.
"""

from itertools import count

import ufl
from ufl.algorithms import extract_type
from ufl.classes import CellCoordinate, CellVertices, MaxValue
from ufl.core.expr import Expr

_serials = count()


def reference_position(domain: ufl.Mesh) -> list[Expr]:
    """The components of X = K (x - x0), on an affine cell."""
    axes = range(domain.geometric_dimension)
    K, x = ufl.JacobianInverse(domain), ufl.SpatialCoordinate(domain)
    offset = [x[k] - CellVertices(domain)[0, k] for k in axes]
    return [
        _PerIntegral(sum(K[i, k] * offset[k] for k in axes), CellCoordinate(domain)[i])
        for i in axes
    ]


class _PerIntegral(MaxValue):
    """Two ways to write one value. It becomes the first when UFL rebuilds it.

    UFL applies a pullback once for a whole form, and then lowers K in each integral separately,
    which rebuilds this node. Test and trial functions of one integral share the result.
    """

    __slots__ = ()

    def _ufl_expr_reconstruct_(self, value: Expr, same: Expr) -> Expr:
        # UFL keeps CellCoordinate in integrals, and lowers it in an Expression. That has one set
        # of points, and there FFCx would declare x once for each copy.
        if not extract_type(same, CellCoordinate):
            return value
        # UFL tells geometric quantities apart by their class's `name`. FFCx declares x once in a
        # loop only if all its classes have one `__name__`.
        attributes = {"name": f"x_{next(_serials)}", "__slots__": ()}
        domain = ufl.domain.extract_unique_domain(value)
        own = type("SpatialCoordinate", (_OwnCoordinate,), attributes)(domain)
        return ufl.replace(value, {ufl.SpatialCoordinate(domain): own})


class _OwnCoordinate(ufl.SpatialCoordinate):
    __slots__ = ()
    __hash__ = ufl.SpatialCoordinate.__hash__

    def _ufl_compute_hash_(self) -> int:
        return hash(self.name)

    def __eq__(self, other: object) -> bool:
        return self is other
