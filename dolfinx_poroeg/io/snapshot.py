"""Solved fields as plain arrays, in the form that result files and plots share."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Snapshot:
    """The cells that one process owns, each with its own copy of its corners.

    Both solved fields jump between cells, so shared corners could not hold them. Cell ``c`` has
    the points ``c * (dim + 1)`` to ``c * (dim + 1) + dim``, in positive orientation.

    Attributes:
        dim: 2 for triangles, 3 for tetrahedra.
        points: The corners, with three coordinates each.
        point_data: ``pressure`` and ``displacement`` (three components).
        cell_data: Cell means: ``flux`` (three components), and ``strain``, ``effective_stress``
            and ``total_stress`` (xx, yy, zz, xy, yz, xz).
    """

    dim: int
    points: np.ndarray
    point_data: dict[str, np.ndarray]
    cell_data: dict[str, np.ndarray]
