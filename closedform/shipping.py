"""Send verdicts between processes.

Plain pickling would evaluate each expression afresh, and cannot find the function classes that
series and roots make as they go. Those arrive as look-alikes, which print but do not compute.
"""

from __future__ import annotations

import io
import pickle
import sys
from typing import Any

import sympy as sp

from derive.algebra.case import Case


def pack(value: Any) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer).dump(value)
    return buffer.getvalue()


def unpack(data: bytes) -> Any:
    return pickle.loads(data)


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Case):  # its polynomials cannot be pickled, and printing needs none
            return type(None), ()
        if isinstance(value, sp.Basic) and value.args:
            return _as_written, (type(value), value.args)
        if isinstance(value, type) and issubclass(value, sp.Function) and not _is_importable(value):
            inherited = vars(type(value.__name__, value.__bases__, {}))
            own = {k: v for k, v in vars(value).items() if k not in inherited and not callable(v)}
            return _look_alike, (value.__name__, value.__bases__), own, None, None, _set_fields
        return NotImplemented


def _is_importable(function: type) -> bool:
    return getattr(sys.modules.get(function.__module__), function.__name__, None) is function


def _look_alike(name: str, bases: tuple[type, ...]) -> type:
    return type(name, bases, {})


def _set_fields(function: type, fields: dict[str, Any]) -> None:
    for name, value in fields.items():
        setattr(function, name, value)


def _as_written(kind: Any, arguments: tuple[sp.Basic, ...]) -> sp.Basic:
    if issubclass(kind, sp.Add | sp.Mul):
        return kind._from_args(arguments)
    if issubclass(kind, sp.Pow | sp.Max | sp.Min | sp.And | sp.Or | sp.Function | sp.Rel):
        return kind(*arguments, evaluate=False)
    return kind(*arguments)
