"""The choice between the default discretisation and the published one."""

from dataclasses import dataclass
from numbers import Real
from typing import Self

import numpy as np

from ..errors import InputError


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """The penalties of the enriched Galerkin pressure. The defaults need no tuning.

    Attributes:
        beta: The exponent of the interior over-penalty, zero or more.
        gamma: The penalty factor. Values under 10 can make a_p indefinite.
        published: Use Lee and Moore's forms as printed. They depend on the unit of length, need
            λ > 0, and let the pressure oscillate when steps are short.
    """

    beta: float = 1.0
    gamma: float = 10.0
    published: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.beta, Real) or not 0 <= self.beta < np.inf:
            raise InputError(f"Scheme: beta is {self.beta!r}. It must be zero or more.")
        if not isinstance(self.gamma, Real) or not 0 < self.gamma < np.inf:
            raise InputError(f"Scheme: gamma is {self.gamma!r}. It must be positive.")

    @classmethod
    def paper(cls, beta: float = 2.0, gamma: float = 10.0) -> Self:
        """The method exactly as published."""
        return cls(beta=beta, gamma=gamma, published=True)
