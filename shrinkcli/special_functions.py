"""SciPy's special functions, without the start-up cost of `scipy.special` in our own process.

That package's `__init__` loads an array-API layer and NumPy's testing and Fortran tools, which
takes a third of a typical run. So we load its compiled functions first, and leave the rest of the
import to whoever asks for the package.
"""

from __future__ import annotations

import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import ModuleType
from typing import Any

from shrinkcli import process

PACKAGE = "scipy.special"
# Public names that the compiled module spells otherwise.
COMPILED_NAMES = {"digamma": "psi", "zeta": "_zeta"}


class _RestOfImport(SourceFileLoader):
    """Has a later import run the package's `__init__` in the module that we began.

    A new module would lack the submodules loaded so far, and `errstate` looks for them there.
    """

    def __init__(self, begun: ModuleType) -> None:
        super().__init__(PACKAGE, str(begun.__file__))
        self.begun = begun

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name != PACKAGE:
            return None
        return importlib.util.spec_from_file_location(name, self.path, loader=self)

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return self.begun


def _compiled_alone() -> ModuleType | None:
    if not process.owned or PACKAGE in sys.modules:
        return None
    spec = importlib.util.find_spec(PACKAGE)
    if spec is None or not isinstance(spec.loader, SourceFileLoader):
        return None
    sys.modules[PACKAGE] = importlib.util.module_from_spec(spec)
    try:
        return importlib.import_module(f"{PACKAGE}._ufuncs")
    except Exception:  # SciPy's layout is private; any other one gets the public import
        if process.interrupted:
            raise
        return None
    finally:
        sys.meta_path.insert(0, _RestOfImport(sys.modules.pop(PACKAGE)))


_compiled = _compiled_alone()


def __getattr__(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    function = getattr(_compiled, COMPILED_NAMES.get(name, name), None)
    globals()[name] = function or getattr(importlib.import_module(PACKAGE), name)
    return globals()[name]
