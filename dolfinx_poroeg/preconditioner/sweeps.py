"""a_u by facet-block Gauss-Seidel around a correction in continuous P1.

It needs no mesh hierarchy, and its quality does not depend on h. It does depend on λ/μ, which is
why the system keeps the large part of λ out of a_u.
"""

import os
import numpy as np

from ..assembly.mechanics import Mechanics
from . import linear_space
from .algebraic import AlgebraicInverse

_SWEEPS = int(os.environ.get("SW", 2))
_RELAX = float(os.environ.get("OM", 1))


class SweepCycle:
    """One symmetric two-level cycle on the facets' unknowns, in single precision."""

    def __init__(self, mechanics: Mechanics, prefix: str) -> None:
        grid, stiffness = mechanics.grid, mechanics.stiffness
        self._grid, self._kernels = grid, stiffness.kernels
        owned, last = grid.facets.owned, stiffness.starts[-1]
        blocks = np.zeros((len(stiffness.blocks) + 1, grid.motions, grid.motions), np.float32)
        blocks[:-1] = stiffness.blocks
        # Rows on a border see their ghosts' old values, and are damped so that the sweep converges.
        border = np.linalg.norm(stiffness.blocks[last:], 2, axis=(1, 2))
        lag = np.bincount(stiffness.rows[last:], border, minlength=owned)
        damping = np.minimum(_RELAX, 1.8 / (1 + lag)).astype(np.float32)
        self._matrix = owned, stiffness.starts, stiffness.columns, blocks, damping
        self._border = (
            len(border),
            owned,
            stiffness.rows[last:],
            stiffness.columns[last:],
            blocks[last:],
        )
        self._transfer = owned, *linear_space.transfer(mechanics)
        self._coarse = AlgebraicInverse(
            linear_space.matrix(mechanics), prefix, modes=linear_space.rigid_modes(grid)
        )
        width = 8 if grid.dim == 3 else 4
        self._b, self._x, self._lower, self._upper = _aligned((4, owned, width))
        self._seen = np.zeros((grid.facets.size - owned, width), np.float32)

    def _take_in_ghosts(self) -> None:
        if self._grid.comm.size > 1:
            ghosts = self._grid.facets.fetch(self._x, np.empty_like(self._seen))
            self._kernels.subtract_ghosts(*self._border, ghosts - self._seen, self._b)
            self._seen = ghosts

    def __call__(self, residual: np.ndarray, out: np.ndarray) -> None:
        """Set ``out`` to the approximate inverse times the residual. The two may be one array."""
        kernels, vertices = self._kernels, self._grid.vertices
        b, x, lower, upper = self._b, self._x, self._lower, self._upper
        kernels.start_cycle(len(x), residual, b, x)
        self._seen[:] = 0
        for _ in range(_SWEEPS):
            kernels.sweep_forward(*self._matrix, b, x, lower, upper)
            self._take_in_ghosts()
        coarse = np.zeros((vertices.size, self._grid.dim))
        kernels.restrict_residual(*self._transfer, b, lower, upper, coarse)
        correction = self._coarse(vertices.accumulate(coarse).ravel())
        kernels.prolong(*self._transfer, vertices.extend(correction.reshape(-1, self._grid.dim)), x)
        for _ in range(_SWEEPS):
            self._take_in_ghosts()
            kernels.sweep_backward(*self._matrix, b, x, upper)
        kernels.end_cycle(len(x), x, out)


def _aligned(shape: tuple[int, ...]) -> np.ndarray:
    """Zeros whose rows do not straddle cache lines."""
    size = int(np.prod(shape))
    raw = np.zeros(size + 16, np.float32)
    offset = -raw.ctypes.data % 64 // 4
    return raw[offset : offset + size].reshape(shape)
