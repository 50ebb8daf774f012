"""Convex optimisation of multi-energy systems: `load` or build a `System`, then `solve` it."""

import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING, Any

from multicarrier.legacy.paths import keep_former_paths

if TYPE_CHECKING:
    from multicarrier import plot as plot
    from multicarrier.public import *  # noqa: F403
    from multicarrier.public import RECORDS as RECORDS
    from multicarrier.public import __all__ as __all__
    from multicarrier.public import __version__ as __version__


class _Package(ModuleType):
    """Loads its names on first use, which keeps CVXPY and Matplotlib out of jobs that solve or draw nothing."""

    def __getattr__(self, name: str) -> Any:
        if name != "solve" and name.isidentifier() and name[0] != "_" and find_spec(f"multicarrier.{name}"):
            return import_module(f"multicarrier.{name}")
        if name in ("__all__", "__version__") or not name.startswith("_"):
            public = import_module("multicarrier.public")
            vars(self).update({each: getattr(public, each) for each in (*public.__all__, "__all__", "RECORDS")})
        if name not in vars(self):
            raise AttributeError(f"module 'multicarrier' has no attribute '{name}'")
        return vars(self)[name]

    def __setattr__(self, name: str, value: Any) -> None:
        if not (name == "solve" and isinstance(value, ModuleType)):  # the function, and not the package of that name
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*self.__all__, *super().__dir__(), "plot"})


sys.modules[__name__].__class__ = _Package
keep_former_paths()
