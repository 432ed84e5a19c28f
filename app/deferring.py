"""Put off running modules that our libraries import, but need only for features that a command seldom uses.

`importlib.util.LazyLoader` would run a module as soon as a second one imports it.
"""

import sys
import threading
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

# SciPy names all of NumPy's parts, linopy can solve on a server, and Great Expectations can test and plot samples.
_PACKAGES = ("numpy.f2py", "numpy.testing", "requests", "scipy.stats", "altair")
_one_at_a_time = threading.RLock()


def defer_rarely_used() -> None:
    """Only for a process that is ours alone."""
    sys.meta_path.insert(0, _Finder())


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in _PACKAGES else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _OnFirstUse(spec.loader.name, spec.loader.path)
        return spec


class _OnFirstUse(SourceFileLoader):
    """The package starts out empty, and without a path. So to ask for a name or a module in it runs it."""

    def exec_module(self, package: ModuleType) -> None:
        contents = vars(package)
        path = contents.pop("__path__")

        def run_and_get(name: str) -> Any:
            with _one_at_a_time:
                if "__path__" not in contents:
                    contents["__path__"] = path
                    super(_OnFirstUse, self).exec_module(package)
            if name in contents:
                return contents[name]
            if contents["__getattr__"] is not run_and_get:  # it has one of its own
                return contents["__getattr__"](name)
            raise AttributeError(f"module '{self.name}' has no attribute '{name}'")

        contents["__getattr__"] = run_and_get
