"""Colour scales, and round values to mark on them."""

from dataclasses import dataclass
from typing import Self

import matplotlib
import numpy as np
from matplotlib.ticker import MaxNLocator

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class ColourScale:
    """A colour map and the values at its ends."""

    cmap: str
    low: float
    high: float

    @classmethod
    def covering(cls, low: float, high: float) -> Self:
        """Diverging about zero if both signs matter, and otherwise sequential."""
        size = max(-low, high)
        if min(-low, high) > 0.05 * size:
            return cls("coolwarm", -size, size)
        return cls("viridis", *widened(low, high))

    @property
    def contrast(self) -> str:
        """A colour for arrows that stands out all along the map."""
        return "#f4511e" if self.cmap == "viridis" else "#1a1a1a"

    def table(self) -> np.ndarray:
        """256 rows of red, green, blue and opacity, as bytes."""
        return matplotlib.colormaps[self.cmap](np.linspace(0, 1, 256), bytes=True)


def widened(low: float, high: float) -> tuple[float, float]:
    """The range, made wider if it is so narrow that rounding errors would fill it."""
    size = max(-low, high)
    margin = 0.0 if high - low > 1e-6 * size else 0.01 * size or 1.0
    return low - margin, high + margin


def ticks(low: float, high: float) -> tuple[dict[float, str], str]:
    """Round values in a range with their labels, and the power of ten that those leave out."""
    values = np.array(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, high))
    slack = 2e-3 * (high - low)
    values = values[(values >= low - slack) & (values <= high + slack)]
    exponent = int(np.floor(np.log10(np.abs(values).max())))
    exponent = 0 if -2 <= exponent <= 3 else exponent
    shown = np.round(values / 10.0**exponent, 10) + 0.0
    decimals = next(count for count in range(11) if np.array_equal(shown.round(count), shown))
    labels = [f"{value:.{decimals}f}".replace("-", "−") for value in shown]
    factor = f"× 10{str(exponent).translate(_SUPERSCRIPTS)}" if exponent else ""
    return dict(zip(np.clip(values, low, high).tolist(), labels, strict=True)), factor
