"""Inversion of the Laplace transforms of diffusion problems.

The classical series need the roots of a transcendental equation, and ever more of them as t
approaches 0. The transforms are elementary, and one contour inverts them at any time.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._inputs import Real, elapsed

# NumPy's annotations lose track of complex values in arithmetic with floats.
Complex = NDArray[np.inexact]

# Talbot's contour, with the parameters of Trefethen, Weideman and Schmelzer (2006). The error
# falls like 3.89^-nodes, and more nodes than these would only add rounding.
_NODES = 26
_ANGLES = np.pi * np.arange(1, _NODES, 2) / _NODES
_COT = 1 / np.tan(0.6407 * _ANGLES)
_CONTOUR = _NODES * (0.5017 * _ANGLES * _COT - 0.6122 + 0.2645j * _ANGLES)
_TANGENT = 0.5017 * (_COT - 0.6407 * _ANGLES * (1 + _COT**2)) + 0.2645j
_WEIGHTS = 2 * np.exp(_CONTOUR) * _TANGENT / _CONTOUR


def step_response(transfer: Callable[[Complex], Complex], t: ArrayLike) -> Real:
    """Invert transfer(s)/s, whose singularities must lie on the negative real axis."""
    times = elapsed(t)
    terms = (w * transfer(z / times) for z, w in zip(_CONTOUR, _WEIGHTS, strict=True))
    return np.imag(sum(terms))


def cosh(k: Complex, x: Real | float, length: Real | float) -> Complex:
    """Return exp(-k length) cosh kx, which cannot overflow for |x| ≤ length."""
    return np.exp(k * (np.abs(x) - length)) * (1 + np.exp(-2 * k * np.abs(x))) / 2


def sinh(k: Complex, x: Real | float, length: Real | float) -> Complex:
    """Return exp(-k length) sinh kx, which cannot overflow for |x| ≤ length."""
    return -np.sign(x) * np.exp(k * (np.abs(x) - length)) * np.expm1(-2 * k * np.abs(x)) / 2
