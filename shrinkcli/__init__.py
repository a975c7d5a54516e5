"""Variance and mean shrinkage with fast permutation tests.

The names in `__all__`, and those of `shrinkcli.plugin`, are the public API. Every other module is
internal and may change.
"""

from shrinkcli._version import __version__
from shrinkcli.errors import DataError, ShrinkError, ShrinkWarning, UsageError

# Not from `typing`: until the command can catch an interrupt, it must load next to nothing.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from shrinkcli.api.genes import estimate, summarize, test
    from shrinkcli.api.meta import heterogeneity, meta

__all__ = [
    "DataError",
    "ShrinkError",
    "ShrinkWarning",
    "UsageError",
    "__version__",
    "estimate",
    "heterogeneity",
    "meta",
    "summarize",
    "test",
]

# Loaded on first use, so that the command line starts without NumPy.
_MODULES = {
    "estimate": "genes",
    "summarize": "genes",
    "test": "genes",
    "heterogeneity": "meta",
    "meta": "meta",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(f"{__name__}.api.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
