"""State a model in SymPy, and derive its equations and closed forms.

The names load on first use, so that importing the package does not import SymPy.
"""

from importlib import import_module
from typing import Any

_MODULES = {
    "errors": ["InputError", "NoClosedForm", "Undefined"],
    "functions": ["N", "Ref", "n"],
    "process": ["Process", "dN", "dW", "dt"],
    "measure": ["girsanov", "martingale_measure"],
    "laws": ["Lognormal"],
    "definitions": ["Barrier", "Contract", "Equals"],
    "model": ["Model", "Parameter"],
    "claim": ["Claim"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'derive' has no attribute '{name}'")
    return getattr(import_module(f"derive.{_HOMES[name]}"), name)
