"""Transient networks in a problem: each becomes loads, which any other method can then serve."""

from dataclasses import replace

import numpy as np
import xarray as xr

from multicarrier.engine.answer import Status
from multicarrier.engine.clock import clock, within
from multicarrier.errors import InputError
from multicarrier.formulation.optimum import Optimum
from multicarrier.formulation.problem import Problem
from multicarrier.formulation.result import to_dataset
from multicarrier.methods.transient.tree import Tree
from multicarrier.model.system import System

SEARCH_SHARE = 0.6  # of a time limit, for the shifts


def is_transient(system: System) -> bool:
    return any(network.physics == "transient" for network in system.networks.values())


class Transient:
    """A problem with transient networks."""

    def __init__(self, problem: Problem) -> None:
        if not problem.is_plain:
            raise InputError("physics: transient pipes go with neither scenarios nor years. Use steady ones.")
        self.problem, self.system = problem, (system := problem.system)
        self.trees = [Tree(system, name) for name, network in system.networks.items() if network.physics == "transient"]

    @property
    def is_searched(self) -> bool:
        return any(tree.shifted for tree in self.trees)

    def as_loads(self) -> Problem:
        """Return the problem with a load in place of each port, after choosing the shifts."""
        for tree in self.trees:
            if tree.shifted and (self.problem.window is not None or self.problem.typical is not None):
                raise InputError(f"{tree.shifted[0]}: a shift on transient pipes goes with neither window nor typical.")
            tree.simulate()
        for tree in (tree for tree in self.trees if tree.shifted):
            with within(enough=SEARCH_SHARE * clock().left()):
                tree.choose_shifts(self.problem.on([self._system().with_physics("lossless")]))
            tree.simulate()
        return self.problem.on([self._system()])

    def _system(self) -> System:
        return self.system.replace({key: value for tree in self.trees for key, value in tree.changes().items()})

    def report(self, optimum: Optimum) -> xr.Dataset:
        """Return the result of `as_loads`, in which those loads are the networks' ports again."""
        if self.is_searched:  # the bound holds only for the shifts that the search chose
            optimum = replace(
                optimum, lower_bound=None, status=Status.LOCAL if optimum.status is Status.OPTIMAL else optimum.status
            )
        result = to_dataset(optimum, {tree.name: (tree.network, tree.variables(), ()) for tree in self.trees})
        is_port = np.isin(
            result["component"].values,
            [tree.name for tree in self.trees] + [f"{tree.name} pump" for tree in self.trees],
        )
        parts = [
            part
            for part in result["part"].values
            if part not in {port.rpartition(".")[0] for port in result["port"].values[is_port]}
        ]
        result = result.sel(part=parts).assign_coords(
            kind=("port", np.where(is_port, "network", result["kind"].values))
        )
        if shifts := {label: hours for tree in self.trees for label, hours in tree.shifts.items()}:
            found = xr.DataArray(
                np.array(list(shifts.values())).T, {"shifted": list(shifts)}, ["day", "shifted"], attrs={"units": "h"}
            )
            if "shift" in result:
                found, result = (
                    xr.concat([result["shift"].reset_coords(drop=True), found], "shifted"),
                    result.drop_dims("shifted"),
                )
            result = result.assign(shift=found)
        return result
