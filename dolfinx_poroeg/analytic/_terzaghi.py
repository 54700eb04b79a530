"""One-dimensional consolidation of one layer or two."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..model.material import Material
from ._inputs import Moduli, Real, check_finite, check_sizes, within
from ._laplace import Complex, cosh, sinh, step_response


class _Profile(NamedTuple):
    """The transforms, times s, of the fields at some heights."""

    pressure: Complex
    displacement: Complex
    flux: Complex


class _Column:
    """The fields of a column with a fixed, sealed base and a loaded, drained top."""

    height: float

    def pressure(self, position: ArrayLike, t: ArrayLike) -> Real:
        """Return the pressure [Pa] at heights above the base [m] and times [s]."""
        z = within("position", position, 0, self.height)
        return step_response(lambda s: self._profile(z, s).pressure, t)

    def displacement(self, position: ArrayLike, t: ArrayLike) -> Real:
        """Return the upward displacement [m] at heights above the base [m] and times [s]."""
        z = within("position", position, 0, self.height)
        return step_response(lambda s: self._profile(z, s).displacement, t)

    def flux(self, position: ArrayLike, t: ArrayLike) -> Real:
        """Return the upward Darcy flux [m/s] at heights above the base [m] and times t > 0."""
        z = within("position", position, 0, self.height)
        if np.any(np.asarray(t) == 0):
            raise InputError("t=0: the flux is unbounded at the first instant. Give later times.")
        return step_response(lambda s: self._profile(z, s).flux, t)

    def outflow(self, t: ArrayLike) -> Real:
        """Return the volume that leaves a unit area of the top in unit time [m/s], for t > 0."""
        return self.flux(self.height, t)

    def _profile(self, z: Real, s: Complex) -> _Profile:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Terzaghi(_Column):
    """A laterally confined column under a sudden load, drained at the top.

    The base is fixed and sealed. The problem is Terzaghi's (1923), with the compressible
    constituents of Biot (1941).

    Attributes:
        material: A uniform, isotropic material.
        height: The height of the column [m].
        load: The stress that presses on the top [Pa].
    """

    material: Material
    height: float
    load: float

    def __post_init__(self) -> None:
        Moduli.of(self.material)
        check_sizes(height=self.height)
        check_finite(load=self.load)

    def _profile(self, z: Real, s: Complex) -> _Profile:
        moduli = Moduli.of(self.material)
        drop = moduli.loading_efficiency * self.load
        return _sealed_layer(moduli, self.height, self.load, drop, z, s)


@dataclass(frozen=True, kw_only=True)
class TwoLayerTerzaghi(_Column):
    """Terzaghi's column made of two layers, with pressure and flux continuous between them.

    The problem is Gray's (1945); Verruijt (Theory and Problems of Poroelasticity) solves it by
    Laplace transform. Here the layers may also differ in their undrained pressure.

    Attributes:
        material: The lower and the upper layer's uniform, isotropic materials.
        height: The height of the whole column [m].
        interface: The height at which the layers meet [m].
        load: The stress that presses on the top [Pa].
    """

    material: tuple[Material, Material]
    height: float
    interface: float
    load: float

    def __post_init__(self) -> None:
        if not isinstance(self.material, tuple | list) or len(self.material) != 2:
            raise InputError("TwoLayerTerzaghi needs two materials: give material=(lower, upper).")
        for material in self.material:
            Moduli.of(material)
        check_sizes(height=self.height)
        check_finite(load=self.load)
        if not 0 < self.interface < self.height:
            raise InputError(
                f"interface={self.interface!r}: give a height between 0 and {self.height:g}."
            )

    def _profile(self, z: Real, s: Complex) -> _Profile:
        lower, upper = map(Moduli.of, self.material)
        h1, h2 = self.interface, self.height - self.interface
        k1, k2 = np.sqrt(s / lower.diffusivity), np.sqrt(s / upper.diffusivity)
        p1, p2 = lower.loading_efficiency * self.load, upper.loading_efficiency * self.load

        # The interface pressure and its drop from p1 each get a formula of their own. Either can
        # be tiny beside p1, and a large mobility then multiplies it.
        coth, csch = 1 / np.tanh(k2 * h2), np.exp(-k2 * h2) / sinh(k2, h2, h2)
        ratio = lower.mobility * k1 * np.tanh(k1 * h1) / (upper.mobility * k2)
        shared = (ratio * p1 + np.tanh(k2 * h2 / 2) * p2) / (ratio + coth)
        drop = ((p1 - p2) * coth + p2 * csch) / (ratio + coth)

        below = _sealed_layer(lower, h1, self.load, drop, np.minimum(z, h1), s)
        above = _drained_layer(upper, h2, self.load, shared, np.maximum(z - h1, 0), s)
        return _Profile(
            np.where(z <= h1, below.pressure, above.pressure),
            below.displacement + above.displacement,
            np.where(z <= h1, below.flux, above.flux),
        )


def _sealed_layer(
    moduli: Moduli, h: float, load: float, drop: Complex | float, z: Real, s: Complex
) -> _Profile:
    """Solve a layer with a sealed base, whose top is `drop` below the undrained pressure."""
    k, undrained = np.sqrt(s / moduli.diffusivity), moduli.loading_efficiency * load
    amplitude = drop / cosh(k, h, h)
    odd = amplitude * sinh(k, z, h)
    return _Profile(
        undrained - amplitude * cosh(k, z, h),
        (moduli.biot * (undrained * z - odd / k) - load * z) / moduli.constrained,
        moduli.mobility * k * odd,
    )


def _drained_layer(
    moduli: Moduli, h: float, load: float, base: Complex, z: Real, s: Complex
) -> _Profile:
    """Solve a layer with a drained top, whose base is at the pressure `base`."""
    k, undrained = np.sqrt(s / moduli.diffusivity), moduli.loading_efficiency * load
    half = h / 2
    through, own = base / sinh(k, h, h), undrained / cosh(k, half, half)
    # Differences of hyperbolic functions are written as products, which do not cancel as kh → 0.
    integral = undrained * z + 2 * sinh(k, z / 2, z / 2) / k * (
        through * sinh(k, h - z / 2, h - z / 2) - own * cosh(k, half - z / 2, half - z / 2)
    )
    return _Profile(
        undrained + through * sinh(k, h - z, h) - own * cosh(k, z - half, half),
        (moduli.biot * integral - load * z) / moduli.constrained,
        moduli.mobility * k * (through * cosh(k, h - z, h) + own * sinh(k, z - half, half)),
    )
