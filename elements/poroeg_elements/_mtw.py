"""The Mardal-Tai-Winther element."""

from functools import cache
from math import factorial, prod
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl
from ufl.core.expr import Expr

from poroeg_elements._carrier import DofCarrier, Element, Pullback
from poroeg_elements._cells import DIMENSIONS, CellLike, simplex_name


def cross(a: Any, b: Any) -> Any:
    """Cross product; in 2D a rotation is a vector of length one."""
    if len(a) == 1:
        return np.array([-a[0] * b[1], a[0] * b[0]])
    if len(a) == 2:
        return np.array([a[0] * b[1] - a[1] * b[0]])
    return np.array([a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)])


def scale(s: Any, v: Any) -> Any:
    return np.array([s * c for c in v])


def dot(a: Any, b: Any) -> Any:
    return sum(x * y for x, y in zip(a, b, strict=True))


def others(i: Any, d: Any) -> Any:
    return [j for j in range(d + 1) if j != i]


@cache
def bubble_dual() -> Any:
    """Vertex values of the linear fields q dual to mean_F(b_F q . (X - X_v))."""
    X = basix.geometry(basix.CellType.tetrahedron)
    rows = []
    for F in range(4):
        for v in others(F, 3):
            row = np.zeros((4, 3))
            for i in others(F, 3):
                for j in others(F, 3):
                    powers = [1 + (k == i) + (k == j) for k in others(F, 3)]
                    row[i] += 2 * prod(map(factorial, powers)) / factorial(7) * (X[j] - X[v])
            rows.append(row.ravel())
    return np.linalg.inv(rows).round(9).reshape(4, 3, 12)


def mtw_field(translation: Any, rotation: Any, x: Any, g: Any, lam: Any) -> Any:
    """The MTW function whose best-fit rigid motion on facet F is (translation[F], rotation[F]).

    x are the cell's vertices, g the gradients of its barycentric coordinates and lam their
    values. Entries may be numbers or UFL scalars.
    """
    d = len(x) - 1
    cell = range(d + 1)
    centroid = [scale(1 / d, sum(x[i] for i in others(F, d))) for F in cell]
    rigid = {
        (F, i): translation[F] + cross(rotation[F], x[i] - centroid[F])
        for F in cell
        for i in others(F, d)
    }
    # The linear field that has the normal components of the rigid motions.
    linear = [sum(scale(dot(rigid[F, i], g[F]), x[F] - x[i]) for F in others(i, d)) for i in cell]
    slip = {
        (F, i): scale(1 / dot(g[F], g[F]), cross(value - linear[i], g[F]))
        for (F, i), value in rigid.items()
    }
    # curl(b_T q), with q linear, supplies the tangential components that are still missing.
    if d == 2:
        c = [3 * sum(slip[F, i] for i in others(F, d))[0] for F in cell]
        q = [sum(c) - 2 * c[i] for i in cell]
    else:
        c = [
            sum(
                (1 + (i == j)) / 12 * dot(slip[F, i], x[j] - x[v])
                for i in others(F, d)
                for j in others(F, d)
                if j != v
            )
            for F in cell
            for v in others(F, d)
        ]
        q = [
            sum(scale(dot(map(float, bubble_dual()[i, k]), c), g[k + 1]) for k in range(3))
            for i in cell
        ]
    value = sum(scale(lam[i], linear[i]) for i in cell)
    for i in cell:
        grad = sum(
            scale((1 + (k == i)) * lam[i] * prod(lam[j] for j in others(k, d)), g[k]) for k in cell
        )
        value = value + (scale(q[i], [grad[1], -grad[0]]) if d == 2 else cross(grad, q[i]))
    return value


class _Field(Pullback):
    family = "mtw"
    rank = 1

    def field(self, expr: Expr, domain: ufl.Mesh) -> Expr:
        d = domain.geometric_dimension
        vertices, K = ufl.classes.CellVertices(domain), ufl.JacobianInverse(domain)
        point = ufl.SpatialCoordinate(domain)
        x = [np.array([vertices[i, k] for k in range(d)]) for i in range(d + 1)]
        g = [np.array([K[i, k] for k in range(d)]) for i in range(d)]
        lam = [dot(gi, [point[k] - x[0][k] for k in range(d)]) for gi in g]
        dofs = np.array([expr[i] for i in range(expr.ufl_shape[0])])
        translation, rotation = (a.reshape(d + 1, -1) for a in np.split(dofs, [d * (d + 1)]))
        value = mtw_field(translation, rotation, x, [-sum(g), *g], [1 - sum(lam), *lam])
        return ufl.as_vector(list(value))


def mtw(cell: CellLike) -> Element:
    """The Mardal-Tai-Winther element: P1 + curl(b P1), with b the cell's bubble.

    The DOFs of a facet are the rigid motion nearest to the field there, in L2: a translation at
    the centroid and a rotation, both in Cartesian axes. A cell lists the translations of all its
    facets, and then their rotations.

    Args:
        cell: A triangle or a tetrahedron: its name, its Basix type or its UFL cell.

    Raises:
        ValueError: For any other cell.
    """
    name = simplex_name(cell, _Field.family)
    d = DIMENSIONS[name]
    translation = basix.ufl.element("CR", name, 1, shape=(d,))
    rotation = translation if d == 3 else basix.ufl.element("CR", name, 1)
    return DofCarrier([translation, rotation], _Field(), degree=d + 1)
