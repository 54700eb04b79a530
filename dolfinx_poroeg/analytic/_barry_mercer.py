"""A pulsating point source in a drained rectangle.

The published double sine series converges slowly, as the pressure is singular at the source. Its
sum is an integral over time of the rectangle's heat kernel, and that converges fast everywhere.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_sh_legendre

from ..errors import InputError
from ..model.material import Material
from ._inputs import Moduli, Real, check_finite, check_sizes, elapsed, within

_NEGLIGIBLE_EXPONENT = 36
_GAUSS_NODES = 128


@dataclass(frozen=True, kw_only=True)
class BarryMercer:
    """A rectangle in plane strain, from rest, with a well of rate ``rate * sin(frequency * t)``.

    The body is [0, width] × [0, height]. Every side is drained, held in the tangential direction
    and free of normal traction. The problem is Barry and Mercer's (1999), extended to any storage
    and Biot coefficient. Its usual form has the default geometry and ``rate = 2 * frequency``.

    Attributes:
        material: A uniform, isotropic material.
        rate: The amplitude of the injected volume per unit time and thickness [m²/s].
        well: The position of the source [m].
        width: The extent along x [m].
        height: The extent along y [m].
    """

    material: Material
    rate: float
    well: tuple[float, float] = (0.25, 0.25)
    width: float = 1.0
    height: float = 1.0

    def __post_init__(self) -> None:
        Moduli.of(self.material)
        check_sizes(width=self.width, height=self.height)
        check_finite(rate=self.rate)
        if np.shape(self.well) != (2,) or not (
            0 < self.well[0] < self.width and 0 < self.well[1] < self.height
        ):
            raise InputError(f"well={self.well!r}: give a point (x, y) inside the rectangle.")

    @property
    def frequency(self) -> float:
        """The well's angular frequency [1/s]: the consolidation coefficient over the area."""
        return Moduli.of(self.material).diffusivity / (self.width * self.height)

    def pressure(self, position: ArrayLike, t: ArrayLike) -> Real:
        """Return the pressure [Pa] at points (x, y) [m], a row each, and times [s].

        At the well itself the pressure is unbounded, and the result is NaN.
        """
        moduli, (x, y, times) = Moduli.of(self.material), self._broadcast(position, t)
        now = moduli.diffusivity * times
        total = np.zeros(x.shape)
        for age, weight in self._ages(x, y, 0.0, now):
            along_x, along_y = self._kernels(x, y, age)
            phase = (now - age) / (self.width * self.height)
            total += weight * np.sin(phase) * along_x[0] * along_y[0]
        at_well = (x == self.well[0]) & (y == self.well[1])
        return np.where(at_well, np.nan, self.rate / moduli.mobility * total)[()]

    def displacement(self, position: ArrayLike, t: ArrayLike) -> Real:
        """Return (u_x, u_y) [m], a row each, at points (x, y) [m] and times [s]."""
        moduli, (x, y, times) = Moduli.of(self.material), self._broadcast(position, t)
        now, area = moduli.diffusivity * times, self.width * self.height
        # u = grad φ with (λ + 2μ) Δφ = αp, and -1/Δ is the heat kernel's integral over all ages.
        total = np.zeros((2, *x.shape))
        for start, end in ((0.0, now), (now, np.inf)):
            for age, weight in self._ages(x, y, start, end):
                along_x, along_y = self._kernels(x, y, age)
                half = np.minimum(age, now) / (2 * area)
                injected = 2 * area * np.sin(now / area - half) * np.sin(half)
                total += weight * injected * along_x[::-1] * along_y
        scale = -moduli.biot * self.rate / (moduli.constrained * moduli.mobility)
        return scale * np.moveaxis(total, 0, -1)

    def _broadcast(self, position: ArrayLike, t: ArrayLike) -> tuple[Real, ...]:
        points = np.asarray(position, dtype=float)
        if points.shape[-1:] not in ((2,), (3,)):
            raise InputError(f"position has shape {points.shape}: give a row (x, y) for a point.")
        x = within("x", points[..., 0], 0, self.width)
        y = within("y", points[..., 1], 0, self.height)
        return np.broadcast_arrays(x, y, elapsed(t))

    def _ages(
        self, x: Real, y: Real, start: Real | float, end: Real | float
    ) -> Iterator[tuple[Real, Real]]:
        """Yield a Gauss rule in log(cτ), over the ages at which the kernel is not negligible."""
        distance = np.hypot(x - self.well[0], y - self.well[1])
        distance = np.maximum(distance, 1e-9 * min(self.width, self.height))
        last = _NEGLIGIBLE_EXPONENT / (np.pi**2 * (self.width**-2 + self.height**-2))
        first = np.minimum(distance**2 / (4 * _NEGLIGIBLE_EXPONENT), last)
        low, high = np.clip(start, first, last), np.clip(end, first, last)
        span = np.log(high / low)
        for node, weight in zip(*roots_sh_legendre(_GAUSS_NODES), strict=True):
            age = low * np.exp(node * span)
            yield age, weight * span * age

    def _kernels(self, x: Real, y: Real, age: Real) -> tuple[Real, Real]:
        return (
            _heat_kernel(x, self.well[0], self.width, age),
            _heat_kernel(y, self.well[1], self.height, age),
        )


def _heat_kernel(x: Real, source: float, length: float, age: Real) -> Real:
    """Return the heat kernel of an interval with zero ends, stacked on its slope."""
    result = np.empty((2, *x.shape))
    # Images converge fast at first and sines later. At the switch, both omit under exp(-40).
    early = age < 0.1 * length**2

    spread = 4 * age[early]
    signs = np.repeat([1, -1], 6)[:, None]
    offset = x[early] - signs * source - 2 * length * np.tile(np.arange(-2, 4), 2)[:, None]
    images = signs * np.exp(-(offset**2) / spread) / np.sqrt(np.pi * spread)
    result[:, early] = images.sum(0), (-2 * offset / spread * images).sum(0)

    k = np.pi / length * np.arange(1, 7)[:, None]
    modes = 2 / length * np.sin(k * source) * np.exp(-(k**2) * age[~early])
    phase = k * x[~early]
    result[:, ~early] = (modes * np.sin(phase)).sum(0), (modes * k * np.cos(phase)).sum(0)
    return result
