"""A load made of consumers, each of which follows one of several profiles."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from multicarrier.errors import InputError

Array = NDArray[np.float64]
Choices = NDArray[np.intp]
Response = Callable[[Array], Array]

BATCH = 2_000_000  # values of demand handed to a response at once
REMEMBERED = 5_000  # loads kept for each period, which bounds the memory; a search repeats only its recent choices


def anticipations(demand: ArrayLike, count: int, stride: int = 1) -> Array:
    """Return the options of running 0, 1, ... `count` times `stride` steps early, as a new axis before the steps.

    What leaves the start of the period comes back at its end, so every option draws the same energy.
    """
    check_count("count", count, 0)
    check_count("stride", stride, 1)
    return np.stack([np.roll(np.asarray(demand, float), -k * stride, axis=-1) for k in range(count + 1)], axis=-2)


def check_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def _summed(demand: Array) -> Array:
    return demand.sum(axis=1)


class ShiftableLoad:
    """What takes the place of the load `name`, such as "plant.heating", in some periods of a system.

    Args:
        options: each consumer's profiles, as (consumer, option, step), or (period, consumer, option, step).
            Option 0 is the unshifted one. The steps may be a whole number of times finer than the system's.
        periods: the typical periods, counted from 0, that the options are for. The others keep the system's load.
        response: turns demand, (case, consumer, step), into the load, (case, step). The default adds it up.
            A list gives each of the periods its own.
        estimate: a quicker and rougher response. It only steers the MILP, and never judges a cost.
    """

    def __init__(
        self,
        name: str,
        options: ArrayLike,
        periods: Sequence[int] | None = None,
        response: Response | Sequence[Response] = _summed,
        estimate: Response | Sequence[Response] | None = None,
    ) -> None:
        profiles = np.asarray(options, float)
        if profiles.ndim not in (3, 4) or not profiles.size or not np.isfinite(profiles).all():
            raise InputError(
                f"The options of {name} must be numbers without gaps, as (consumer, option, step) or "
                f"(period, consumer, option, step). Their shape is {profiles.shape}."
            )
        self.name, self.response, self.estimate = name, response, estimate or response
        self.options = profiles.reshape(-1, *profiles.shape[-3:])
        self.periods = list(range(len(self.options)) if periods is None else periods)
        for period in self.periods:
            check_count("A period", period, 0)
        if len(set(self.periods)) != len(self.periods) or len(self.periods) != len(self.options):
            raise InputError(f"{name} has options for {len(self.options)} periods, but `periods` is {self.periods}.")
        for given in (self.response, self.estimate):
            if not callable(given) and len(given) != len(self.options):
                raise InputError(f"{name} has options for {len(self.options)} periods, but {len(given)} responses.")
        self._changes: dict[tuple[int, bytes], Array] = {}
        self._loads: list[dict[bytes, Array]] = [{} for _ in self.periods]

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of a choice: one option's number for each period and consumer."""
        return self.options.shape[0], self.options.shape[1]

    @property
    def count(self) -> int:
        """The number of options that each consumer has."""
        return self.options.shape[2]

    def checked(self, choices: ArrayLike) -> Choices:
        """Return one or many choices as (case, period, consumer)."""
        given = np.asarray(choices)
        if given.shape[-2:] != self.shape or not np.isin(given, np.arange(self.count)).all():
            raise InputError(
                f"A choice for {self.name} needs the shape {self.shape} and whole numbers from 0 to {self.count - 1}."
            )
        return given.astype(np.intp).reshape(-1, *self.shape)

    def simulate(self, choices: Choices) -> Array:
        """Return the load, (case, period, step), for choices given as (case, period, consumer)."""
        return np.stack([self._remembered(period, choices[:, period]) for period in range(self.shape[0])], axis=1)

    def _remembered(self, period: int, cases: Choices) -> Array:
        """Return a period's loads. Periods are independent, so a choice that comes again for one is not simulated."""
        known, keys = self._loads[period], [case.tobytes() for case in cases]
        if len(known) > REMEMBERED:
            known.clear()
        if new := {key: number for number, key in enumerate(keys) if key not in known}:
            known.update(zip(new, self._respond(self.response, period, cases[list(new.values())]), strict=True))
        return np.array([known[key] for key in keys])

    def changes(self, period: int, choice: Choices) -> Array:
        """Return how the load changes if one consumer alone leaves `choice`, as (consumer, option, step)."""
        key = (period, choice.tobytes())
        if key not in self._changes:
            consumers, options = np.nonzero(np.arange(self.count) != choice[:, None])
            cases = np.tile(choice, (len(consumers) + 1, 1))
            cases[np.arange(len(consumers)), consumers] = options
            loads = self._respond(self.estimate, period, cases)
            self._changes[key] = np.zeros((len(choice), self.count, loads.shape[1]))
            self._changes[key][consumers, options] = loads[:-1] - loads[-1]
        return self._changes[key]

    def _respond(self, responses: Response | Sequence[Response], period: int, cases: Choices) -> Array:
        profiles, response = self.options[period], responses if callable(responses) else responses[period]
        size, loads = max(1, BATCH // profiles[:, 0].size), []
        for first in range(0, len(cases), size):
            demand = profiles[np.arange(len(profiles)), cases[first : first + size]]
            load = np.asarray(response(demand), float)
            if load.ndim != 2 or len(load) != len(demand) or not np.isfinite(load).all():
                raise InputError(
                    f"The response of {self.name} must return finite numbers as (case, step). For {len(demand)} cases, "
                    f"it gave the shape {load.shape}."
                )
            loads.append(load)
        return np.concatenate(loads)
