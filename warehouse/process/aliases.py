"""Keep a moved module importable by its old path. Nothing is imported until that path is asked for."""

import sys
from collections.abc import Mapping, Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType


def keep_old_paths(package: str, modules: Mapping[str, str]) -> None:
    """`modules` leads from old paths to new ones, both below `package`. The old paths' parents must be imported."""
    successors = {f"{package}.{old}": f"{package}.{new}" for old, new in modules.items()}
    # First, so that no other finder offers a stale copy of the old file.
    sys.meta_path.insert(0, _Aliases(successors))
    for parent in {old.rpartition(".")[0] for old in successors}:
        vars(sys.modules[parent])["__getattr__"] = partial(_as_attribute, successors, parent)


def _as_attribute(successors: Mapping[str, str], parent: str, name: str) -> ModuleType:
    """Importing a package used to make its modules its attributes."""
    if f"{parent}.{name}" not in successors:
        raise AttributeError(f"module '{parent}' has no attribute '{name}'")
    return import_module(f"{parent}.{name}")


class _Aliases:
    """A finder and a loader, without their base classes in `importlib.abc`, which are slow to import."""

    def __init__(self, successors: Mapping[str, str]) -> None:
        self._successors = successors

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self._successors else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python makes a blank one."""

    def exec_module(self, blank: ModuleType) -> None:
        # An import returns what it then finds in `sys.modules`, so the successor keeps its own name and spec.
        sys.modules[blank.__name__] = import_module(self._successors[blank.__name__])
