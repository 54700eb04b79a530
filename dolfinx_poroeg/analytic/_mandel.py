"""A slab squeezed between rigid plates."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..model.material import Material
from ._inputs import Moduli, Real, check_finite, check_sizes, within
from ._laplace import Complex, cosh, sinh, step_response


@dataclass(frozen=True, kw_only=True)
class Mandel:
    """A slab in plane strain between rigid, frictionless, sealed plates under a sudden force.

    The origin is the slab's centre. The plates are normal to y, and the sides x = ±half_width are
    drained and free. The problem is Mandel's (1953), with the compressible constituents of Cheng
    and Detournay (1988).

    Attributes:
        material: A uniform, isotropic material.
        half_width: The distance from the centre to a drained side [m].
        load: The mean stress with which a plate presses [Pa]. The force on a quarter of the slab
            is ``load * half_width``.
    """

    material: Material
    half_width: float
    load: float

    def __post_init__(self) -> None:
        Moduli.of(self.material)
        check_sizes(half_width=self.half_width)
        check_finite(load=self.load)

    def pressure(self, position: ArrayLike, t: ArrayLike) -> Real:
        """Return the pressure [Pa] at coordinates x [m] and times [s]."""
        a = self.half_width
        x = within("position", position, -a, a)

        def transfer(s: Complex) -> Complex:
            k, _, core = self._modes(s)
            return core * (1 - cosh(k, x, a) / cosh(k, a, a))

        return step_response(transfer, t)

    def horizontal_displacement(self, position: ArrayLike, t: ArrayLike) -> Real:
        """Return u_x [m] at coordinates x [m] and times [s]."""
        a, moduli = self.half_width, Moduli.of(self.material)
        x = within("position", position, -a, a)
        lame_lambda = moduli.constrained - 2 * moduli.shear

        def transfer(s: Complex) -> Complex:
            k, strain, core = self._modes(s)
            integral = core * (x - sinh(k, x, a) / (k * cosh(k, a, a)))
            return (moduli.biot * integral - lame_lambda * strain * x) / moduli.constrained

        return step_response(transfer, t)

    def vertical_displacement(self, position: ArrayLike, t: ArrayLike) -> Real:
        """Return u_y [m] at coordinates y [m] and times [s]."""
        return np.asarray(position, dtype=float) * step_response(lambda s: self._modes(s)[1], t)

    def _modes(self, s: Complex) -> tuple[Complex, Complex, Complex]:
        """Return the wavenumber, the vertical strain, and the pressure far from the sides."""
        moduli = Moduli.of(self.material)
        k = np.sqrt(s / moduli.diffusivity)
        undrained_share = 1 - np.tanh(k * self.half_width) / (k * self.half_width)
        gain = 2 * moduli.shear * moduli.loading_efficiency
        stiffness = 2 * (moduli.constrained - moduli.shear) + moduli.biot * gain * undrained_share
        strain = -self.load * moduli.constrained / (2 * moduli.shear * stiffness)
        return k, strain, -gain * strain
