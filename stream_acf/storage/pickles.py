"""Pickles that outlive the layout of the source.

A new pickle gives a class by its name alone. Old ones name the module that defined the class, and
`OLD_MODULES` lets them find it after that module has gone.
"""

from __future__ import annotations

import copyreg
import sys
from functools import cache, partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)

# The packages whose `__all__` holds the public names. The one that is slow to load comes last.
_PACKAGES = ("stream_acf", "stream_acf.theory", "stream_acf.river")

# The private classes that pickles hold: the name in a pickle, and "module:name" today. When such a
# class moves or is renamed, change only the latter.
PRIVATE_CLASSES = {
    "CompletedSeries": "stream_acf.channels._moments:CompletedSeries",
    "CrossMoments": "stream_acf.channels._moments:CrossMoments",
    "Duration": "stream_acf._time.durations:Duration",
    "Epoch": "stream_acf.channels._moments:Epoch",
    "Form": "stream_acf.modelling._form:Form",
    "KnownTimes": "stream_acf.diagnosis.events:KnownTimes",
    "Loops": "stream_acf._core.cross.columns:Loops",
    "Sums": "stream_acf.channels._sums:CrossSums",
    "SupervisedGrouper": "river.compose:Grouper",  # river's own now passes on the target
    "Table": "stream_acf.channels._sums:Table",
    "Zone": "stream_acf._time.zones:Zone",
}

# The modules that pickles of commit 2a632cb and earlier name. One that has gone is stood in for,
# and its classes are found by name. One that stays must still have those names.
OLD_MODULES = (
    "_core.cross.columns",
    "_util.durations",
    "_util.zones",
    "channels._moments",
    "channels._store.completed",
    "channels._store.sums",
    "channels.correlogram",
    "channels.results",
    "channels.snapshot",
    "correlogram",
    "diagnosis.events",
    "feed.group",
    "feed.single",
    "fleet.correlogram",
    "fleet.snapshot",
    "modelling._form",
    "modelling.candidates",
    "modelling.identification",
    "modelling.model",
    "modelling.residuals",
    "monitors.alarm",
    "monitors.change",
    "monitors.check",
    "monitors.event",
    "monitors.health",
    "monitors.whiteness",
    "results",
    "river._grouper",
    "river.bivariate",
    "river.detectors",
    "river.features",
    "river.forecaster",
    "river.metric",
    "river.statistics",
    "scales.correlogram",
    "scales.snapshot",
    "snapshot",
    "stages.cleaner",
    "stages.counts",
    "stages.difference",
    "stages.grid",
    "stages.outlier",
    "stages.samples",
    "state",
    "theory._factorisation",
    "theory._levinson",
)


def public_class(name: str) -> type | None:
    """Return the public class of this name, if there is one."""
    for package in map(import_module, _PACKAGES):
        if name in package.__all__ and isinstance(found := getattr(package, name), type):
            return found
    return None


def is_public(cls: type) -> bool:
    """Return whether `public_class` finds this class, which it does not for a user's subclass."""
    # A class's own package is loaded already, so this loads no other.
    return any(getattr(sys.modules.get(each), cls.__name__, None) is cls for each in _PACKAGES)


@cache
def _stored_class(name: str) -> Any:
    """Return the class that a pickle names. A private one's name starts with an underscore."""
    if name.startswith("_") and name[1:] in PRIVATE_CLASSES:
        module, _, present_name = PRIVATE_CLASSES[name[1:]].partition(":")
        return getattr(import_module(module), present_name)
    if cls := public_class(name):
        return cls
    raise AttributeError(f"this release of stream_acf has no class {name!r}")


def record(cls: _Class) -> _Class:
    """Make a class without `to_bytes` pickle by its name alone. A subclass pickles as usual.

    The class must be public, or stand in `PRIVATE_CLASSES`.
    """
    home = f"{cls.__module__}:{cls.__name__}"
    private = (f"_{name}" for name, present in PRIVATE_CLASSES.items() if present == home)
    copyreg.pickle(cls, partial(_reduce, next(private, cls.__name__)))
    return cls


def _reduce(name: str, value: Any) -> tuple[Any, ...]:
    make, arguments, *state = value.__reduce_ex__(2)
    if make is type(value):  # It has a `__reduce__` of its own, which calls the constructor.
        return (construct, (name, *arguments), *state)
    return (allocate, (name, *arguments[1:]), *state)


def construct(name: str, *arguments: Any) -> Any:
    """Call the class of this name. Pickles name this function, so it must stay here."""
    return _stored_class(name)(*arguments)


def allocate(name: str, *arguments: Any) -> Any:
    """Make an object for pickle to fill. Pickles name this function, so it must stay here."""
    cls = _stored_class(name)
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
        def find(name: str) -> Any:
            if not name[0].isupper():  # Tools look for `__file__` and such in every module.
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            return _stored_class(f"_{name}" if name in PRIVATE_CLASSES else name)

        vars(module)["__getattr__"] = find


sys.meta_path.append(_OldModules())
