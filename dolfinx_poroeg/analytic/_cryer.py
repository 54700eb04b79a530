"""A ball under a uniform pressure."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import factorial, poch

from ..model.material import Material
from ._inputs import Moduli, Real, check_finite, check_sizes, within
from ._laplace import Complex, cosh, sinh, step_response

# The Taylor series of 3 (z cosh z - sinh z) / z³, in powers of z²/4.
_SERIES = 1 / (poch(2.5, np.arange(10)) * factorial(np.arange(10)))


@dataclass(frozen=True, kw_only=True)
class Cryer:
    """A ball with a drained surface, on which a sudden, uniform stress presses.

    The problem is Cryer's (1963), with the compressible constituents of Verruijt (Theory and
    Problems of Poroelasticity).

    Attributes:
        material: A uniform, isotropic material.
        radius: The ball's radius [m].
        load: The stress that presses on the surface [Pa].
    """

    material: Material
    radius: float
    load: float

    def __post_init__(self) -> None:
        Moduli.of(self.material)
        check_sizes(radius=self.radius)
        check_finite(load=self.load)

    def pressure(self, position: ArrayLike, t: ArrayLike) -> Real:
        """Return the pressure [Pa] at distances from the centre [m] and times [s]."""
        moduli, a, r = Moduli.of(self.material), self.radius, self._distance(position)

        def transfer(s: Complex) -> Complex:
            k = np.sqrt(s / moduli.diffusivity)
            drained = a * sinh(k, r, a) / (r * sinh(k, a, a))
            return -moduli.loading_efficiency * self._stress(moduli, k) * (1 - drained)

        return step_response(transfer, t)

    def displacement(self, position: ArrayLike, t: ArrayLike) -> Real:
        """Return the outward displacement [m] at distances from the centre [m] and times [s]."""
        moduli, r = Moduli.of(self.material), self._distance(position)

        def transfer(s: Complex) -> Complex:
            k = np.sqrt(s / moduli.diffusivity)
            return r * self._stress(moduli, k) * self._compliance(moduli, k, r)

        return step_response(transfer, t)

    def _distance(self, position: ArrayLike) -> Real:
        # The formulas divide by r, and have a limit at the centre.
        return np.maximum(within("position", position, 0, self.radius), 1e-30 * self.radius)

    def _stress(self, moduli: Moduli, k: Complex) -> Complex:
        """Return (λ + 2μ) div u - αp, which is uniform since the motion is irrotational."""
        return -self.load / (1 - 4 * moduli.shear * self._compliance(moduli, k, self.radius))

    def _compliance(self, moduli: Moduli, k: Complex, r: Real | float) -> Complex:
        """Return the hoop strain u/r for a unit value of that uniform stress."""
        a, z = self.radius, k * r
        small = abs(z) < 1
        series = np.polynomial.polynomial.polyval(np.where(small, z, 0) ** 2 / 4, _SERIES)
        closed = 3 * (z * cosh(k, r, a) - sinh(k, r, a)) / z**3
        mean_drained = np.where(small, series * np.exp(-k * a), closed) * k * a / sinh(k, a, a)
        relief = moduli.biot * moduli.loading_efficiency * (1 - mean_drained)
        return (1 - relief) / (3 * moduli.constrained)
