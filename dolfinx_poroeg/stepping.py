"""Time steps for d(content)/dt = rate, with the body in equilibrium at every stage."""

import os
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from .assembly.loads import Forcing, Loads
from .assembly.system import Change
from .errors import ConvergenceError
from .flux import Budget
from .origin import plus
from .parallel import dot, norm
from .stages import Stage, Stages, stored

_G = 1 - 0.5**0.5
# Rows of Butcher tableaux. The last stage of each is the result, and all have one diagonal.
_EULER = [[1.0]]
_SDIRK = [[_G], [1 - _G, _G]]
# A mean of three and of four Euler steps. It cannot ring, and it shares SDIRK's matrix.
_DAMPED = [[_G], [_G, _G], [_G, _G, _G], [_G, _G, 1 - 3 * _G, _G]]
METHODS = "sdirk2", "backward-euler", "crank-nicolson"
RATIO = float(os.environ.get("RATIO", 1.5))


@dataclass
class Pace:
    """What the choice of the next step depends on. A checkpoint keeps it.

    Attributes:
        sudden: When the data last jumped.
        proposal: The next adaptive step, or zero before the first.
        pressure: The largest mean-square change of pressure seen, which errors are relative to.
    """

    time: float
    sudden: float
    proposal: float = 0.0
    pressure: float = 0.0


@dataclass
class _Step:
    length: float
    weights: list[float]
    stages: list[Stage] = field(default_factory=list)
    jumped: bool = False


class Stepper:
    """Advances a solution from one requested time to the next."""

    def __init__(
        self,
        stages: Stages,
        loads: Loads,
        method: str,
        tolerance: float | None,
        pace: Pace,
        change: Change,
    ) -> None:
        self._stages, self._loads, self._method, self._tolerance = stages, loads, method, tolerance
        self.pace, self.change = pace, change
        self._last: Stage | None = None
        self._length = np.inf
        self._aim = 1.0 if tolerance is None else tolerance / 100
        stages.solver.forget()

    def advance(self, end: float) -> tuple[Stage, Budget, int]:
        """The last stage, the means since the time before, and the most iterations of a solve."""
        body, pace = self._stages.body, self.pace
        before, duration, iterations = stored(body, self.change), 0.0, 0
        sums: list = [0.0, 0.0, 0.0]
        slack = 8 * np.spacing(abs(end))
        corners = [t for t in self._loads.corners if pace.time + slack < t < end - slack]
        for stop in *corners, end:
            while pace.time < stop:
                step = self._step_towards(stop)
                duration += step.length
                for weight, stage in zip(step.weights, step.stages, strict=True):
                    parts = stage.change.p, stage.leaving, stage.forcing.source
                    sums = [s + weight * step.length * a for s, a in zip(sums, parts, strict=True)]
                    iterations = max(iterations, stage.iterations)
        p, leaving, source = (s / duration for s in sums)
        gain = (stored(body, self.change) - before) / duration
        assert self._last is not None
        return (
            self._last,
            Budget(duration, plus(p, self._stages.origin.p), leaving, source, gain),
            iterations,
        )

    def _at(self, time: float) -> Forcing:
        """The data at a time. One that rounding keeps from a table's corner is put on it."""
        near = [t for t in self._loads.corners if abs(t - time) <= 8 * np.spacing(abs(time))]
        return self._loads.at(near[0] if near and near[0] > self.pace.time else time)

    def _step_towards(self, stop: float) -> _Step:
        pace = self.pace
        end, step = self._adapt(stop) if self._tolerance else (stop, self._try(stop))
        self._last, self._length, pace.time = step.stages[-1], step.length, end
        self.change = self._last.change
        if step.jumped:
            pace.sudden = end
        return step

    def _try(self, end: float) -> _Step:
        start = self.pace.time
        # Steps that differ by the rounding of the times share one matrix.
        same = abs(end - start - self._length) <= 8 * np.spacing(max(abs(end), abs(start)))
        length = self._length if same else end - start
        try:
            if self._method == "crank-nicolson":
                return self._crank_nicolson(end, length)
            if self._method == "backward-euler":
                return self._runge_kutta(_EULER, [self._at(end)], length)
            data = [self._at(start + _G * length), self._at(end)]
            jumped = False
            if start > self._stages.origin.time:
                first = self._last.forcing if self._last else self._at(start)
                jumped = self._loads.jumps(first, *data, _G)
            # SDIRK flips the sign of modes that are fast for the step, if any are still alive.
            if jumped or length > RATIO * (start - self.pace.sudden):
                data[1:1] = [self._at(start + k * _G * length) for k in (2, 3)]
            step = self._runge_kutta(_DAMPED if len(data) == 4 else _SDIRK, data, length)
            step.jumped = jumped
            return step
        except ConvergenceError as error:
            raise ConvergenceError(f"In the step from t = {start:g} to {end:g}: {error}") from None

    def _content(self, length: float) -> np.ndarray:
        if self._last is None:
            return self._stages.system.content(self.change)
        # Carrying the solver's defect on keeps its errors from adding up. A much shorter step
        # could not drain what a long one left, and would magnify it.
        return self._last.content + self._last.defect * (length > 0.4 * self._length)

    def _runge_kutta(self, tableau: list[list[float]], data: list[Forcing], length: float) -> _Step:
        content, step = self._content(length), _Step(length, tableau[-1])
        for row, forcing in zip(tableau, data, strict=True):
            known = content + length * sum(
                a * s.rate for a, s in zip(row, step.stages, strict=False)
            )
            step.stages.append(self._stages.solve(forcing, row[-1] * length, known, self._aim))
        return step

    def _crank_nicolson(self, end: float, length: float) -> _Step:
        stages, start, last = self._stages, self.pace.time, self._at(end)
        content, comm = self._content(length), stages.body.grid.comm
        if self._last is None or (start in self._loads.corners):
            # The rule needs a start that is in equilibrium with the loads just after it.
            forcing = self._loads.at(np.nextafter(start, np.inf))
            if start == stages.origin.time:
                force, lift, _ = stages.mechanical_side(forcing)
                whole = stages.body.mechanics.reduce(forcing.force, forcing.plates)
                sudden = norm(comm, force) > 1e-9 * norm(comm, whole)
                sudden |= lift is not None and norm(comm, lift) > 1e-9 * norm(
                    comm, plus(lift, stages.origin.u)
                )
            else:
                before = self._at(start)
                sudden = self._loads.jumps(before, forcing, before, 0.0)
            first = (
                stages.solve(forcing, 0.0, content)
                if sudden
                else stages.evaluate(forcing, self.change)
            )
        else:
            first = self._last
        stage = stages.solve(last, length / 2, content + length / 2 * first.rate)
        return _Step(length, [0.5, 0.5], [first, stage])

    def _adapt(self, stop: float) -> tuple[float, _Step]:
        pace = self.pace
        for _ in count():
            remaining = stop - pace.time
            pieces = np.ceil(remaining / (pace.proposal or remaining) - 1e-6)
            end = stop if pieces <= 1 else pace.time + remaining / pieces
            step = self._try(end)
            error = self._error(step)
            factor = 0.85 / np.sqrt(max(error, 1e-3))
            if error <= 1:
                # A new length costs a new matrix, so it must be worth it.
                if factor >= 1.5:
                    pace.proposal = max(pace.proposal, step.length * min(factor, 4))
                pace.proposal = pace.proposal or step.length
                return end, step
            pace.proposal = step.length * float(np.clip(factor, 0.02, 0.7))
            if pace.proposal < 1e-13 * max(abs(pace.time), 1e-6 * remaining):
                break
        raise ConvergenceError(
            f"At t = {pace.time:g} no step meets the tolerance {self._tolerance:g}: the estimated "
            f"error is {error:.1e} times that. Loosen it, or give sudden changes as a Table."
        )

    def _error(self, step: _Step) -> float:
        """How far the pressure bends away from a straight line in time, over the tolerance."""
        body, p = self._stages.body, [stage.change.p for stage in step.stages]
        if len(p) == 2:
            bend = p[1] - self.change.p - (p[0] - self.change.p) / _G
        else:
            bend = (p[3] - p[2] - (p[2] - p[1]) * (1 - 3 * _G) / _G) * 4 + (p[2] - 2 * p[1] + p[0])
        grid, owned = body.grid, slice(body.flow.space.halo.owned)
        volumes, change = grid.volumes[: grid.cells.owned], step.stages[-1].change
        stress = body.material.shear_modulus[: len(volumes)] * change.swelling / volumes

        def size(values: np.ndarray) -> float:
            return dot(grid.comm, volumes * values, values) ** 0.5

        sizes = [size(body.flow.mean(a[owned])) for a in (bend, p[0], p[-1])]
        self.pace.pressure = max(self.pace.pressure, *sizes[1:], 1e-3 * size(stress))
        assert self._tolerance is not None
        return sizes[0] / (self._tolerance * self.pace.pressure) if sizes[0] else 0.0
