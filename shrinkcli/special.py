"""SciPy's special functions, without the start-up cost of `scipy.special` where we can help it.

Importing that package loads its array-API layer and NumPy's testing and Fortran tools, which is a
quarter of a typical run. In our own process we load only the compiled functions.
"""

from __future__ import annotations

import importlib
import importlib.util
import sys
from typing import Any

from shrinkcli import process

PACKAGE = "scipy.special"
# Public names that the compiled module spells otherwise.
COMPILED_NAMES = {"digamma": "psi", "zeta": "_zeta"}


def _compiled_alone() -> Any:
    """The compiled module, imported under an empty stand-in for its package; or None."""
    if not process.owned or PACKAGE in sys.modules:
        return None
    try:
        spec = importlib.util.find_spec(PACKAGE)
        assert spec is not None
        sys.modules[PACKAGE] = importlib.util.module_from_spec(spec)
        return importlib.import_module(f"{PACKAGE}._ufuncs")
    except Exception:  # SciPy's layout is private; any other one gets the public import
        return None
    finally:
        sys.modules.pop(PACKAGE, None)


_compiled = _compiled_alone()


def __getattr__(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    function = getattr(_compiled, COMPILED_NAMES.get(name, name), None)
    globals()[name] = function or getattr(importlib.import_module(PACKAGE), name)
    return globals()[name]
