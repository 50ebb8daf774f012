"""Smooth part-load curves: how a converter's flow part_loads away from proportion to its load."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import cvxpy as cp
import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyval
from pydantic import BeforeValidator

from multicarrier import limits
from multicarrier.model.horizon import Horizon
from multicarrier.model.schema import FieldError, Key, Measure, Measured

Coefficients = Annotated[Any, Measure(low=-math.inf, points=True)]
STEEPEST = 1e4  # a curve that rises beyond this many times its rating is a mistake, or too near a pole to be solved


class PartLoad(Measured):
    """A flow as a share of its rating: numerator(load) / denominator(load), with the load from 0 to 1.

    Each is a polynomial's coefficients, constant term first. The defaults give the straight line, share = load.
    """

    numerator: Coefficients = (0.0, 1.0)
    """A polynomial in the load, constant term first."""
    denominator: Coefficients = (1.0,)
    """Likewise."""

    def share(self, load: Any) -> Any:
        return polyval(load, self.numerator) / polyval(load, self.denominator)

    def slope(self, load: Any) -> Any:
        # (n / d)′ = (n′ − share × d′) / d
        rise = _derivative(load, self.numerator) - self.share(load) * _derivative(load, self.denominator)
        return rise / polyval(load, self.denominator)

    def inflections(self, least: float) -> np.ndarray:
        """Return loads between `least` and 1 that cut the curve into pieces that are each convex or concave."""
        # (n / d)″ = (g′ d − 2 g d′) / d³, with g = n′ d − n d′
        g, d = self._rise(), Polynomial(self.denominator)
        return _roots(g.deriv() * d - 2 * g * d.deriv(), least)

    def extremes(self, least: float) -> tuple[float, float]:
        """Return the lowest and the highest share at loads from `least` to 1."""
        shares = self.share(np.r_[least, 1.0, _roots(self._rise(), least)])
        return float(shares.min()), float(shares.max())

    def check(self, least: float, key: Key) -> None:
        for name, coefficients in self:
            if len(coefficients) > limits.MAX_CURVE_COEFFICIENTS:
                raise FieldError((*key, name), f"give at most {limits.MAX_CURVE_COEFFICIENTS} coefficients.")
        span = f"at a load between {least:g} and 1"
        denominator = Polynomial(self.denominator)
        turns = denominator(np.r_[least, 1.0, _roots(denominator.deriv(), least)])
        if not (np.all(turns > 0) or np.all(turns < 0)):
            raise FieldError((*key, "denominator"), f"this reaches zero {span}. Correct it, or raise min_load.")
        lowest, highest = self.extremes(least)
        if lowest < -1e-12:
            raise FieldError(key, f"the curve falls to {lowest:.3g} {span}. Keep it at 0 or above, or raise min_load.")
        if highest > STEEPEST:
            raise FieldError(key, f"the curve rises to {highest:.3g} {span}. Give it as a share of the rated flow.")

    def _rise(self) -> Polynomial:
        n, d = Polynomial(self.numerator), Polynomial(self.denominator)
        return n.deriv() * d - n * d.deriv()


def _derivative(load: Any, coefficients: Sequence[float]) -> Any:
    return polyval(load, [power * value for power, value in enumerate(coefficients)][1:] or [0.0])


def _roots(polynomial: Polynomial, least: float) -> np.ndarray:
    """Return the roots between `least` and 1. Nearly real ones count, since a spare one does no harm."""
    roots = polynomial.trim(1e-14 * np.abs(polynomial.coef).max()).roots()
    return np.unique(roots.real[(np.abs(roots.imag) < 1e-3) & (roots.real > least) & (roots.real < 1)])


def _list_is_numerator(value: Any) -> Any:
    return {"numerator": value} if isinstance(value, list | tuple | np.ndarray) else value


PartLoadField = Annotated[PartLoad, BeforeValidator(_list_is_numerator)]


@dataclass(frozen=True)
class PartLoadCurves:
    """The equations share = on × curve(load) of one unit, which CVXPY cannot state. A method enforces them."""

    load: cp.Variable
    on: cp.Variable
    shares: Sequence[cp.Variable]
    curves: Sequence[PartLoad]
    least: float
    committed: bool  # it has a minimum load or another rule of a switch, so even a linear model must switch it

    @cached_property
    def inflections(self) -> np.ndarray:
        return np.concatenate([curve.inflections(self.least) for curve in self.curves])


def at_part_load(unit: Any, horizon: Horizon, block: Any) -> tuple[dict[str, Any], cp.Variable]:
    """Give a converter's block its `PartLoadCurves` and the linear limits on it. Return its flows and its load."""
    load, on = horizon.variable("load", upper=np.minimum(unit.availability, 1.0)), horizon.switch("on")
    shares = {carrier: horizon.variable(f"{carrier} share") for carrier in unit.part_load}
    curves, committed = list(unit.part_load.values()), unit.needs_switch(horizon)
    block.part_load = PartLoadCurves(load, on, list(shares.values()), curves, unit.min_load, committed)
    # Being on differs from idling at no load only if it has rules, or a flow.
    block.on = on if committed or any(curve.share(0.0) > 0 for curve in curves) else None

    # min_load × on ≤ load ≤ on
    block.constraints += [load <= on] if block.on is not None else [load <= on, on == 1]
    if unit.min_load:
        block.constraints.append(load >= unit.min_load * on)
    # This always holds. It puts the unit's variables in the problem, and in one of its pieces at each step.
    block.constraints.append(sum(shares.values(), load) + on >= 0)
    # flow = rated flow × share, where a carrier without a curve has the load as its share
    return {name: horizon.times(rated, shares.get(name, load)) for name, rated in unit.rated_flows().items()}, load
