"""The Mardal-Tai-Winther space of one cell, as a Basix custom element."""

from functools import cache

import basix
import basix.ufl
import numpy as np
from numpy.typing import NDArray

from poroeg_elements._carrier import Element
from poroeg_elements._cells import DIMENSIONS, CellLike, simplex_name

type Array = NDArray[np.float64]


def mtw_basix(cell: CellLike) -> Element:
    """MTW's polynomials with no continuity between cells, under the contravariant Piola map.

    This is an ordinary Basix element that holds any MTW field exactly, so it serves for point
    values and output. To solve with MTW, use `mtw`.

    Args:
        cell: A triangle or a tetrahedron: its name, its Basix type or its UFL cell.

    Raises:
        ValueError: For any other cell.
    """
    return _element(simplex_name(cell, "mtw_basix"))


@cache
def _element(name: str) -> Element:
    cell, d = basix.CellType[name], DIMENSIONS[name]
    topology = basix.topology(cell)
    points = [[np.zeros((0, d)) for _ in entities] for entities in topology]
    matrices = [[np.zeros((0, d, 0, 1)) for _ in entities] for entities in topology]
    fits = [_rigid_fit(basix.geometry(cell)[vertices]) for vertices in topology[d - 1]]
    # Basix wants every DOF of a discontinuous element to belong to the interior.
    points[d][0] = np.vstack([at for at, _ in fits])
    by_facet = np.einsum("FG,Facq->FacGq", np.eye(d + 1), [fit for _, fit in fits])
    matrices[d][0] = np.vstack(
        [part.reshape(-1, d, len(points[d][0]), 1) for part in np.split(by_facet, [d], axis=1)]
    )
    return basix.ufl.custom_element(
        cell,
        (d,),
        _span(cell, d),
        points,
        matrices,
        interpolation_nderivs=0,
        map_type=basix.MapType.contravariantPiola,
        sobolev_space=basix.SobolevSpace.L2,
        discontinuous=True,
        embedded_subdegree=1,
        embedded_superdegree=d + 1,
    )


def _span(cell: basix.CellType, d: int) -> Array:
    """P1 + curl(b P1) in Basix's orthonormal polynomials, with b the cell's bubble."""
    points, weights = basix.make_quadrature(cell, 2 * d + 2)
    lam = np.vstack([1 - points.sum(axis=1), points.T])
    grad = np.vstack([-np.ones(d), np.eye(d)])
    bubble = lam.prod(axis=0)
    fields = [np.outer(value, axis) for value in lam for axis in np.eye(d)]
    for i in range(d + 1):
        gradient = np.outer(bubble, grad[i]) + (bubble * lam[i] / lam).T @ grad
        fields += list(_rotations(gradient))
    legendre = basix.tabulate_polynomials(basix.PolynomialType.legendre, cell, d + 1, points)
    span = np.einsum("fqc,q,pq->fcp", fields, weights, legendre).reshape(len(fields), -1)
    return np.ascontiguousarray(np.linalg.qr(span.T).Q.T)


def _rigid_fit(vertices: Array) -> tuple[Array, Array]:
    """Points on a facet, and the matrix from values there to the nearest rigid motion."""
    d = len(vertices)
    facet = basix.CellType.interval if d == 2 else basix.CellType.triangle
    reference, weights = basix.make_quadrature(facet, d + 2)
    points = vertices[0] + reference @ (vertices[1:] - vertices[0])
    translations = np.broadcast_to(np.eye(d)[:, None], (d, *points.shape))
    motions = np.concatenate([translations, _rotations(points - vertices.mean(axis=0))])
    gram = np.einsum("aqc,q,bqc->ab", motions, weights, motions)
    fit = np.einsum("ab,bqc,q->acq", np.linalg.inv(gram), motions, weights)
    return points, fit


def _rotations(vectors: Array) -> Array:
    """The cross product of each axis of rotation with each vector."""
    if vectors.shape[1] == 2:
        return np.stack([-vectors[:, 1], vectors[:, 0]], axis=1)[None]
    return np.cross(np.eye(3)[:, None], vectors)
