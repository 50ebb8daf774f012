"""Sequential linear programming: put the physics' secants in the relaxation's place, solve, and move on.

Each input has a move limit at each step, which grows while it presses on and shrinks when it turns back. A secant
spans its move limit, so the first ones pass over the notch that a pipe's losses have at zero flow.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from multicarrier.engine.answer import Answer, Run, Status
from multicarrier.engine.check import check, within_limits
from multicarrier.engine.clock import clock
from multicarrier.engine.compiled import Compiled
from multicarrier.engine.continuous import solve_continuous
from multicarrier.engine.matrices import Matrices
from multicarrier.engine.presolve import presolved
from multicarrier.formulation.network_model import AT_REST, NetworkModel, Outcome
from multicarrier.model.horizon import ones_at
from multicarrier.physics.graph import Array
from multicarrier.physics.limits import SLACK, Limit, breach

WIDEST, NARROWEST = 0.5, 1e-7  # of an input's span
MARGIN = 1e-4  # of an input's span, between a barred one and its kink
WIDE_STEPS, STEPS, CLOSING_STEPS = 6, 40, 24
ACCURACY = 2e-6  # the search closes when its steps change the cost by less than this share
MISMATCH = 2e-8  # of a typical flow
BATCH = 40_000  # inputs times cases in one load flow; more would spill out of the cache
RAISES = 4  # times that the penalty on broken physics may grow thirtyfold


@dataclass(frozen=True)
class Stage:
    """How one step looks at the physics."""

    upwards: bool = True  # the way that an input may leave its kink
    barred: Sequence[Any] = ()  # for each network, the inputs that neither reach their kink nor leave it
    wide: bool = False  # secants look back across the jump that the least draw through a pipe at rest makes
    filled: bool = True  # secants pass over the notches
    closing: bool = False  # the rows hold the exact physics, and inputs move only to mend errors


# The stages of Newton's method, each with the step before which it ends.
OVER_NOTCHES = Stage(barred=[True], closing=True)  # what lies in a notch is left to the slack hub
INTO_NOTCHES = Stage(barred=[True], filled=False, closing=True)
ACROSS_KINKS = Stage(barred=[False], filled=False, closing=True)  # at last, pipes and tanks may start or stop
CLOSING = ((3, OVER_NOTCHES), (8, INTO_NOTCHES), (CLOSING_STEPS, ACROSS_KINKS))


class Linearisation:
    """A model with the columns that its inputs and outputs have in a compiled problem. Arrays are [input, step]."""

    def __init__(self, model: NetworkModel, compiled: Compiled) -> None:
        self.model, self.steps, inputs = model, model.horizon.length, model.inputs
        self.columns = np.array([np.r_[compiled.columns(entry.variable)] for entry in inputs])
        self.outputs = np.array([np.r_[compiled.columns(variable)] for variable, _ in model.outputs])
        self.worth = np.array([worth for _, worth in model.outputs])
        self.low, self.high = (
            np.array([getattr(entry, side) + np.zeros(self.steps) for entry in inputs]) for side in ("low", "high")
        )
        self.span, self.kinked, self.follows = (
            np.array([[getattr(entry, name)] for entry in inputs]) for name in ("span", "kinked", "follows")
        )

    def targets(self, outcome: Outcome) -> np.ndarray:
        return self.outputs[outcome.targets, np.arange(self.steps)]

    def free(self, outcome: Outcome) -> np.ndarray:
        """Mark the inputs that the search chooses, and so holds to move limits."""
        return (self.high > self.low) & ~self.follows & ~(self.columns[:, None] == self.targets(outcome)).any(axis=1)

    def errors(self, x: Array, outcome: Outcome) -> Array:
        """Return for each step how far `x` is from the physics and its limits, where 1 is just good enough."""
        mismatch = np.abs(x[self.targets(outcome)] - outcome.values) * self.worth[outcome.targets] / MISMATCH
        errors = np.concatenate([mismatch, *(limit.weighted / (SLACK / 2) for limit in outcome.limits)]).max(axis=0)
        return np.where(outcome.settled, errors, np.inf)

    def box(self, x: Array, radius: Array, upwards: bool, barred: Any = False) -> tuple[Array, Array]:
        """Return where each input may go.

        One with a kink stops at 0, and from there goes one way at a time. If it is `barred`, it neither comes nor goes.
        """
        now, reach = x[self.columns], radius * self.span
        low, high = np.maximum(now - reach, self.low), np.minimum(now + reach, self.high)
        at_kink, margin = np.abs(now) < AT_REST, barred * MARGIN * self.span
        rises = np.where(at_kink, (self.high > 0) & (upwards | (self.low >= 0)), now > 0)
        low = np.where(self.kinked & rises, np.maximum(low, margin), low)
        high = np.where(self.kinked & ~rises, np.minimum(high, -margin), high)
        stays = self.kinked & at_kink & barred
        return np.where(stays, now, np.minimum(low, now)), np.where(stays, now, np.maximum(high, now))

    def rows(self, x: Array, outcome: Outcome, low: Array, high: Array, stage: Stage) -> "Linear":
        """Return the physics as rows, from secants over a box. Steps are independent, so one run varies them all."""
        now, steps, model = x[self.columns], self.steps, self.model

        def quantities(found: Outcome) -> Array:
            return np.concatenate(
                [
                    found.values + stage.filled * found.notch,
                    *(limit.weighted * model.kilowatt for limit in found.limits),
                ]
            )

        base, targets = quantities(outcome), self.targets(outcome)
        margin = np.where(self.kinked & (not stage.wide), np.minimum(np.abs(now), MARGIN * self.span), -np.inf)
        sides = np.where(now > 0, np.maximum(low, margin), low), np.where(now < 0, np.minimum(high, -margin), high)
        is_free = (high - low > 1e-3 * NARROWEST * self.span) & ~(self.columns[:, None] == targets).any(axis=1)
        moved = np.flatnonzero(is_free.any(axis=1))
        slopes, accuracy = (
            np.zeros((len(base), len(moved), steps)),
            1e-5 * ((high - low) / np.where(self.span > 0, self.span, 1.0)).min(initial=1, where=is_free),
        )
        for batch in np.array_split(np.arange(len(moved)), 1 + 2 * len(moved) * now.size // BATCH):
            if len(batch):
                varied = np.repeat(now[:, None, None], 2, axis=1).repeat(len(batch), axis=2)
                ends = np.where(is_free, sides, now)[:, moved[batch]]
                varied[moved[batch], :, np.arange(len(batch))] = ends.swapaxes(0, 1)
                found = model.evaluate(varied.reshape(len(now), -1), outcome, accuracy)
                settled = found.settled.reshape(ends.shape)
                at = np.where(settled, quantities(found).reshape(-1, *ends.shape), base[:, None, None])
                width = np.diff(np.where(settled, ends, now[moved[batch]]), axis=0)[0]
                slopes[:, batch] = (at[:, 1] - at[:, 0]) / np.where(width > 0, width, np.inf)

        # Most limits are too far off for this move to reach, and are left out.
        base[: len(outcome.values)] -= (stage.filled and stage.closing) * outcome.notch
        count, reach = (
            len(outcome.values),
            np.where(self.follows, 60 * self.span, np.maximum(high - now, now - low))[moved],
        )
        is_near = base + 1.5 * np.einsum("qvs,vs->qs", np.abs(slopes), reach) > 0
        is_near[:count] = True
        quantity, step = np.nonzero(is_near)
        is_output, values = quantity < count, slopes[quantity, :, step]
        row, variable = np.nonzero(np.abs(values) * self.span[moved, 0] > 1e-11)
        # output − slopes · input = the same now,  and  −slopes · input ≥ excess now − slopes · input now
        entries = (
            np.r_[-values[row, variable], np.ones(is_output.sum())],
            (np.r_[row, np.flatnonzero(is_output)], np.r_[self.columns[moved[variable], step[row]], targets.ravel()]),
        )
        A = sparse.csr_matrix(entries, shape=(len(step), len(x)))
        b = base[quantity, step] + A @ x - np.r_[x[targets.ravel()], np.zeros((~is_output).sum())]
        worth = np.r_[self.worth[outcome.targets].ravel(), np.ones((~is_output).sum())]
        held = self.free(outcome)
        return Linear(sparse.diags(worth) @ A, worth * b, is_output, self.columns[held], low[held], high[held])


@dataclass(frozen=True)
class Linear:
    """Rows that stand for the physics while some columns stay between `low` and `high`."""

    A: sparse.csr_matrix
    b: Array
    equal: np.ndarray
    columns: np.ndarray
    low: Array
    high: Array


@dataclass(frozen=True)
class Point:
    """Where a descent ended. `error` is at most 1 if it is true to the physics and keeps every limit."""

    x: Array
    outcomes: list[Outcome]
    error: float
    cost: float

    @property
    def rank(self) -> tuple[float, float]:
        return (0.0, self.cost) if self.error <= 1 else (self.error, np.inf)


class Search:
    """Descends on a system's own rows, `data`, with the models' secants."""

    def __init__(self, data: Matrices, tied: Sequence[Linearisation], price: float) -> None:
        self.data, self.tied = data, tied
        self.penalty = self.first_penalty = 30 * price

    def point(self, x: Array) -> Point:
        outcomes = [tied.model.evaluate(x[tied.columns]) for tied in self.tied]
        error = max(tied.errors(x, outcome).max() for tied, outcome in zip(self.tied, outcomes, strict=True))
        return Point(x, outcomes, float(error), self.data.cost(x))

    def linearised(
        self, data: Matrices, at: Point, boxes: Sequence[tuple[Array, Array]], stage: Stage, held: bool = True
    ) -> Matrices:
        """Return `data` with the physics' rows, each of which may be missed at the penalty."""
        parts = [
            tied.rows(at.x, outcome, *box, stage)
            for tied, outcome, box in zip(self.tied, at.outcomes, boxes, strict=True)
        ]
        lower, upper = data.lower.copy(), data.upper.copy()
        for part in parts if held else ():
            lower[part.columns] = np.clip(part.low, lower[part.columns], upper[part.columns])
            upper[part.columns] = np.clip(part.high, lower[part.columns], upper[part.columns])
        b, equal = np.concatenate([part.b for part in parts]), np.concatenate([part.equal for part in parts])
        whole = replace(data, lower=lower, upper=upper).extended(sparse.vstack([part.A for part in parts]), b, equal)
        return whole.with_slacks(np.arange(len(whole.b)) >= len(data.b), self.penalty)

    def descend(self, start: Point, radius: float = WIDEST) -> Point:
        """Return a local optimum near `start`, with its on/off decisions."""
        data, now = self.data.held(self.data.integer, np.round(start.x)), start
        for raised in range(RAISES + 1):
            now = self.close(data, self._explore(data, now, radius, 0 if raised else WIDE_STEPS))
            if now.error <= 1 or now.error == np.inf or raised == RAISES or clock().left(answered=True) <= 0:
                break
            self.penalty, radius = 30 * self.penalty, min(radius, 0.05)
        return now

    def polish(self, start: Point) -> Point:
        """Descend once more within short move limits, and at the same penalty."""
        data = self.data.held(self.data.integer, np.round(start.x))
        return self.close(data, self._explore(data, self.point(start.x), 0.02, 0))

    def keep(self, at: Point) -> None:
        for tied, outcome in zip(self.tied, at.outcomes, strict=True):
            tied.model.keep(outcome)

    def _explore(self, data: Matrices, now: Point, radius: float, wide_steps: int) -> Point:
        radii = [np.full(tied.columns.shape, radius) for tied in self.tied]
        lasts, calm = [np.zeros(tied.columns.shape) for tied in self.tied], 0
        crossings = [np.zeros(tied.columns.shape) for tied in self.tied]
        for count in range(STEPS if now.error < np.inf else 0):
            clock().show()
            if clock().left(answered=True) <= 0:
                break
            stage = Stage(count % 2 == 0, [times >= 2 for times in crossings], wide=count < wide_steps)
            if (moved := self._step(data, now, radii, stage)) is None:
                break
            for tied, times in zip(self.tied, crossings, strict=True):  # what keeps coming and going is barred
                times += np.not_equal(*(np.abs(point.x[tied.columns]) < AT_REST for point in (now, moved))) * (
                    count >= wide_steps
                )
            widest = WIDEST * 0.85 ** max(count - 8, 0)
            for tied, own, last, outcome in zip(self.tied, radii, lasts, moved.outcomes, strict=True):
                move = (moved.x - now.x)[tied.columns] / np.where(tied.span > 0, tied.span, 1.0)
                pressing, turning = (np.abs(move) > 0.9 * own) & (move * last >= 0), move * last < 0
                # A step that still breaks a limit keeps the room to mend it.
                resting = np.where(
                    np.concatenate([0 * move, *(limit.weighted for limit in outcome.limits)]).max(axis=0) > 0.1,
                    0.9,
                    0.65,
                )
                factor = np.select(
                    [pressing, turning & (np.abs(move) > 0.05 * own)], [np.where(last == 0, 1, 1.8), 0.4], resting
                )
                own[:] = np.clip(own * factor, NARROWEST, widest)
                own[:] = np.where(tied.follows, own.max(axis=0, where=~tied.follows, initial=NARROWEST), own)
                last[:] = np.where(np.abs(move) > 0.05 * own, move, last)
            money = np.abs(data.c) @ np.abs(moved.x) + data.curvature @ moved.x**2
            calm = (calm + 1) * (abs(moved.cost - now.cost) <= ACCURACY * money)
            now = moved
            if calm >= 3 and count >= 5:
                break
        return now

    def close(self, data: Matrices, now: Point) -> Point:
        """Newton's method: move only as far as it takes to mend what is left of the errors."""
        radii = [np.full(tied.columns.shape, 0.05) for tied in self.tied]
        lasts = [np.zeros(tied.columns.shape) for tied in self.tied]
        for count in range(CLOSING_STEPS):
            if not 1 < now.error < np.inf:
                break
            for tied, own in zip(self.tied, radii, strict=True):
                np.clip(own, NARROWEST, max(300 * now.error * MISMATCH / min(tied.model.size, 1), NARROWEST), out=own)
            stage = next(stage for end, stage in CLOSING if count < end)
            stage = replace(stage, upwards=count % 2 == 0, barred=[*stage.barred] * len(radii))
            if (moved := self._step(data, now, radii, stage)) is None:
                break
            for tied, own, last in zip(self.tied, radii, lasts, strict=True):
                move = (moved.x - now.x)[tied.columns] / np.where(tied.span > 0, tied.span, 1.0)
                own[:] = np.where(
                    move * last < 0,
                    0.6 * np.abs(move),
                    np.minimum(own * np.where(np.abs(move) > 0.9 * own, 1.4, 1), 0.05),
                )
                last[:] = np.where(move != 0, move, last)
            now = moved
        return now

    def _step(self, data: Matrices, now: Point, radii: list[Array], stage: Stage) -> Point | None:
        """Solve within the move limits. Where the physics then has no answer, shorten them and solve again."""
        for _ in range(6):
            boxes = [
                tied.box(now.x, radius, stage.upwards, barred)
                for tied, radius, barred in zip(self.tied, radii, stage.barred, strict=True)
            ]
            linear = self.linearised(data, now, boxes, stage)
            if (found := solve_linear(self._sparing(linear, now) if stage.closing else linear)).x is None:
                return None
            moved = self.point(found.x[: len(now.x)])
            if moved.error < np.inf:
                self.keep(moved)
                return moved
            for radius in radii:
                radius[:, ~np.all([outcome.settled for outcome in moved.outcomes], axis=0)] /= 5
        return None

    def _sparing(self, data: Matrices, now: Point) -> Matrices:
        """Put a price on every move of an input, above what it could gain and far below that of an error."""
        free = [tied.free(outcome) for tied, outcome in zip(self.tied, now.outcomes, strict=True)]
        columns = np.concatenate([tied.columns[mask] for tied, mask in zip(self.tied, free, strict=True)])
        worth = np.concatenate(
            [(tied.model.size / tied.span * mask)[mask] for tied, mask in zip(self.tied, free, strict=True)]
        )
        x, data = now.x, replace(data, c=np.r_[self.data.c, 100 * data.c[len(now.x) :]])
        picked, identity = (
            ones_at(np.arange(len(columns)), columns, len(columns), len(data.c)),
            sparse.identity(len(columns)),
        )
        rows = sparse.hstack([picked, sparse.hstack([identity, -identity])])
        return data.extended(rows, x[columns], np.ones(len(columns), bool), np.tile(self.penalty / 10 * worth, 2))

    def fault(self, at: Point) -> str:
        """Say what is worst about a point that is no operation."""
        faults = []
        for tied, outcome in zip(self.tied, at.outcomes, strict=True):
            model, nodes = tied.model, getattr(tied.model, "nodes", None)
            if not outcome.settled.all():
                return model.unsettled(outcome)
            short = (at.x[tied.targets(outcome)] - outcome.values)[:1] / model.kilowatt
            limits = list(outcome.limits)
            if nodes is not None:
                place = [f"network '{vars(model)['name']}'"]
                limits.append(Limit("balance", place, "{} has a surplus of {}", "kW", -short))
                place = [f"the supply from {vars(model)['suppliers']} to {place[0]}"]
                limits.append(Limit("balance", place, "{} is short of {}", "kW", short))
            if limits and (fault := breach(limits, model.when)):
                faults.append((max(limit.weighted.max(initial=0) for limit in limits), fault))
        return f"In the nearest one found, {max(faults)[1]}." if faults else "The search did not settle."


def solve_linear(data: Matrices) -> Answer:
    """Solve one linearised problem. Its narrow move limits need the tightest tolerances."""
    if not (data.P.nnz or data.is_large):
        found = presolved(data, Run("HIGHS", strict=True))
        if found.status is Status.OUT_OF_TIME:
            return found
        if found.x is not None and check(data, x := within_limits(data, found.x)).feasible:
            return replace(found, x=x)
    return solve_continuous(data)
