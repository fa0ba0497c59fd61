"""Pickles that outlive the layout of the source.

A new pickle names a class by its public name alone. Those of release 0.1.0 name the module that
defined the class, and `OLD_MODULES` lets them find it after that module has gone.
"""

from __future__ import annotations

import copyreg
import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)

# The packages whose `__all__` holds the public names. The one that is slow to load comes last.
_PACKAGES = ("stream_acf", "stream_acf.theory", "stream_acf.river")

# Each module that old pickles name, with the present home of each private class that they seek
# in it, as "module:name". A public class is found by its name, and so moves freely. The table
# answers only for a module that is gone: one that stays must still have the name, and a package
# on such a path must stay a package or go altogether.
OLD_MODULES: dict[str, dict[str, str]] = {
    "_core.cross.columns": {"Loops": "_core.cross.columns:Loops"},
    "channels._moments": {"CrossMoments": "channels._moments:CrossMoments"},
    "channels._store.completed": {
        "CompletedSeries": "channels._completed:CompletedSeries",
        "Epoch": "channels._completed:Epoch",
    },
    "channels._store.sums": {
        "Sums": "channels._sums:CrossSums",
        "Table": "channels._sums:Table",
    },
    "channels.correlogram": {},
    "channels.results": {},
    "channels.snapshot": {},
    "correlogram": {},
    "feed.group": {},
    "feed.single": {},
    "fleet.correlogram": {},
    "fleet.snapshot": {},
    "modelling._form": {"Form": "modelling._form:Form"},
    "modelling.candidates": {},
    "modelling.identification": {},
    "modelling.model": {},
    "modelling.residuals": {},
    "monitors.alarm": {},
    "monitors.change": {},
    "monitors.check": {},
    "monitors.event": {},
    "monitors.health": {},
    "monitors.whiteness": {},
    "results": {},
    "river._grouper": {"SupervisedGrouper": "river._grouper:SupervisedGrouper"},
    "river.bivariate": {},
    "river.detectors": {},
    "river.features": {},
    "river.forecaster": {},
    "river.metric": {},
    "river.statistics": {},
    "scales.correlogram": {},
    "scales.snapshot": {},
    "snapshot": {},
    "stages.cleaner": {},
    "stages.counts": {},
    "stages.difference": {},
    "stages.grid": {},
    "stages.outlier": {},
    "stages.samples": {},
    "state": {},
    "theory._factorisation": {},
    "theory._levinson": {},
}


def public_class(name: str) -> type | None:
    """Return the public class of this name, if there is one."""
    for package in map(import_module, _PACKAGES):
        if name in package.__all__ and isinstance(found := getattr(package, name), type):
            return found
    return None


def public_name(cls: type) -> str | None:
    """Return the name by which `public_class` finds a class; None for a private one or a user's."""
    name = cls.__name__
    is_public = any(getattr(sys.modules.get(each), name, None) is cls for each in _PACKAGES)
    return name if is_public else None


def record(cls: _Class) -> _Class:
    """Make a public dataclass or named tuple pickle by its public name. A subclass does not."""
    copyreg.pickle(cls, _reduce_record)
    return cls


def _reduce_record(value: Any) -> tuple[Any, ...]:
    _, (cls, *arguments), *state = value.__reduce_ex__(2)
    return (new_record, (cls.__name__, *arguments), *state)


def new_record(name: str, *arguments: Any) -> Any:
    """Make a record for `pickle` to fill. Pickles name this function: do not move it."""
    cls: Any = public_class(name)
    return cls.__new__(cls, *arguments)


class _OldModules:
    """The import system's last resort, which stands in for the modules in `OLD_MODULES`."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if any(f"stream_acf.{old}.".startswith(f"{name}.") for old in OLD_MODULES):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        moved = OLD_MODULES.get(module.__name__.removeprefix("stream_acf."), {})

        def find(name: str) -> Any:
            if name in moved:
                home, _, new_name = moved[name].partition(":")
                return getattr(import_module(f"stream_acf.{home}"), new_name)
            if name[0].isupper() and (cls := public_class(name)):
                return cls
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = find


sys.meta_path.append(_OldModules())
