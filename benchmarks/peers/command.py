"""The command line and the line of output that the peers share."""

import argparse
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass

from ..cases import CASES


@dataclass(frozen=True, kw_only=True)
class Record:
    """What one run measured.

    Attributes:
        code: The solver.
        case: The problem.
        n: The cells along an edge.
        unknowns: Their number, with the constrained ones.
        seconds: Wall time from the finished mesh to the last step, with compiled forms cached.
        peak_mb: Peak resident memory in units of 2²⁰ bytes, summed over the processes.
        iterations: The Krylov iterations of each step; 1 for a direct solve.
        settlement: The upward displacement at its probe after each step [m].
        pressure: The pressure at its probe after each step [Pa].
    """

    code: str
    case: str
    n: int
    unknowns: int
    seconds: float
    peak_mb: float
    iterations: list[int]
    settlement: list[float]
    pressure: list[float]

    def print(self) -> None:
        """Write one line of JSON."""
        print(json.dumps(asdict(self)), flush=True)


def parser(description: str | None, cases: Iterable[str] = CASES) -> argparse.ArgumentParser:
    """Return a parser of ``CASE N``."""
    result = argparse.ArgumentParser(description=description)
    result.add_argument("case", choices=list(cases))
    result.add_argument("n", type=int, help="cells along an edge")
    return result
