"""Optional libraries, and the message when one is missing."""

from importlib import import_module
from types import ModuleType

from derive.errors import InputError


def need(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}, which is in the extra '{extra}': "
            f"pip install 'closedform[{extra}]'"
        ) from None
