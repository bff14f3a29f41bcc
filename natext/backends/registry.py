"""Backends by name: built in, registered by a call, or found through an entry point."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from natext.backends import via_cvxpy, via_pyomo
from natext.backends.adapter import install_command
from natext.backends.highs import HighsBackend
from natext.backends.protocol import Backend
from natext.backends.via_scipy import ScipyBackend
from natext.errors import InputError

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

Factory = Callable[..., Backend]


@dataclass(frozen=True)
class BackendInfo:
    """One line of the listing.

    ``solvers`` are the names that may follow a colon. For a backend that is not available, ``problem`` says why,
    and ``install`` is the command to run in a clone of natext, if there is one.
    """

    name: str
    available: bool
    version: str = ""
    solvers: tuple[str, ...] = ()
    install: str = ""
    problem: str = ""


@dataclass(frozen=True)
class _BuiltIn:
    factory: Factory
    distribution: str
    solvers: Callable[[], tuple[str, ...]] = tuple
    extra: bool = False


_BUILT_IN = {
    "highs": _BuiltIn(HighsBackend, "highspy"),
    "scipy": _BuiltIn(ScipyBackend, "scipy"),
    "cvxpy": _BuiltIn(via_cvxpy.CvxpyBackend, "cvxpy", via_cvxpy.reachable_solvers, extra=True),
    "pyomo": _BuiltIn(via_pyomo.PyomoBackend, "pyomo", via_pyomo.reachable_solvers, extra=True),
}
_registered: dict[str, Factory] = {}


def register_backend(name: str, factory: Factory) -> None:
    """Make ``name`` stand for ``factory()``, and ``name:solver`` for ``factory("solver")``.

    Registering a name again replaces its factory. The built-in names cannot be taken.
    """
    if not isinstance(name, str) or not re.fullmatch(r"[\w.-]+", name):
        raise InputError(f"a backend's name is made of letters, digits, '_', '.' and '-', unlike {name!r}")
    if name in _BUILT_IN:
        raise InputError(f"the backend {name!r} is built in: choose another name")
    if not callable(factory):
        raise InputError(f"the factory of the backend {name!r} must be a class or a function, not {factory!r}")
    _registered[name] = factory


def get_backend(spec: str | Backend) -> Backend:
    """The backend that ``name`` or ``name:solver`` stands for. A backend is returned as it is.

    >>> get_backend("highs").name
    'highs'
    """
    if not isinstance(spec, str):
        if not _is_backend(spec):
            raise InputError(f"a backend is a name, or an instance with `name` and `solve`, not {spec!r}")
        return spec
    name, colon, solver = spec.partition(":")
    if colon and not solver:
        raise InputError(f"the backend {spec!r} names no solver after its colon")
    factory = _factory(name)
    if solver and not _takes_solver(factory):
        raise InputError(f"the backend {name!r} has no choice of solvers: write {name!r}, not {spec!r}")
    try:
        backend = factory(solver) if solver else factory()
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the backend {spec!r} failed to start: {type(error).__name__}: {error}") from error
    if not _is_backend(backend):
        raise InputError(f"the factory of the backend {name!r} gave {backend!r}, not an instance with name and solve")
    return backend


def installed_backends() -> list[BackendInfo]:
    """Every backend that has a name, the built-in ones first. This imports the extras and plug-ins to try them."""
    plug_ins = _plug_ins()
    return [_describe(name, plug_ins) for name in _names(plug_ins)]


def _is_backend(candidate: object) -> bool:
    return isinstance(candidate, Backend) and not isinstance(candidate, type)


def _takes_solver(factory: Factory) -> bool:
    import inspect

    try:
        inspect.signature(factory).bind("solver")
    except TypeError:
        return False
    except ValueError:  # compiled code may have no signature, and then only a call can tell
        pass
    return True


def _plug_ins() -> dict[str, EntryPoint]:
    from importlib import metadata

    return {point.name: point for point in metadata.entry_points(group="natext.backends")}


def _names(plug_ins: dict[str, EntryPoint]) -> list[str]:
    return [*_BUILT_IN, *sorted({*_registered, *plug_ins} - set(_BUILT_IN))]


def _factory(name: str) -> Factory:
    if name in _BUILT_IN:
        return _BUILT_IN[name].factory
    if name in _registered:
        return _registered[name]
    plug_ins = _plug_ins()
    if name not in plug_ins:
        names = _names(plug_ins)
        hint = "".join(f" Did you mean {near!r}?" for near in difflib.get_close_matches(name.lower(), names, n=1))
        raise InputError(f"unknown backend {name!r}.{hint} The backends are {', '.join(names)}")
    point = plug_ins[name]
    try:
        return point.load()
    except (Exception, SystemExit) as error:  # some modules exit when a licence or library is missing
        raise InputError(
            f"the backend plug-in {name!r} ({point.value}) failed to load: {type(error).__name__}: {error}"
        ) from error


def _describe(name: str, plug_ins: dict[str, EntryPoint]) -> BackendInfo:
    built_in = _BUILT_IN.get(name)
    version = ""
    if built_in:
        version = _version(built_in.distribution)
    elif name not in _registered and (distribution := plug_ins[name].dist):
        version = distribution.version
    try:
        get_backend(name)
    except InputError as error:
        install = install_command(name) if built_in and built_in.extra else ""
        return BackendInfo(name, False, version, install=install, problem=str(error))
    return BackendInfo(name, True, version, built_in.solvers() if built_in else ())


def _version(distribution: str) -> str:
    from importlib import metadata

    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return ""
