"""Machine code from Numba, kept on disk.

A cached file is used only if its checksum fits both its contents and everything that went into it.
It appears under its name all at once, so processes may share a cache. Trouble with the cache costs
a compilation and nothing else.
"""

from __future__ import annotations

import contextlib
import ctypes
import hashlib
import marshal
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic

MAX_CACHED_FILES = 2000

Write = Callable[[Any, Any, Any], None]  # (IR builder, address of the arguments, count of rows)
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)


def cache_folder() -> Path:
    if chosen := os.environ.get("CLOSEDFORM_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "closedform"


@cache
def _toolchain() -> bytes:
    here = Path(__file__).parent
    sources = [
        here.parent / name for name in ("approximations.py", "arrays.py", "tracked.py", "wide.py")
    ]
    machine = cpu_target.target_context.codegen().magic_tuple()
    versions = repr((sys.version, numba.__version__, llvmlite.__version__, machine))
    return b"".join(
        [versions.encode(), *map(Path.read_bytes, [*sources, *sorted(here.glob("*.py"))])]
    )


def _compile(write: Write, name: str) -> Any:
    @intrinsic
    def body(context: Any, arguments: Any, count: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            write(builder, *values)
            return context.get_dummy_value()

        return numba.void(arguments, count), generate

    def loop(arguments: int, count: int) -> None:
        body(arguments, count)  # type: ignore[call-arg]

    loop.__qualname__ = name  # symbols must differ between programs, whichever process made them
    return numba.cfunc("void(int64, int64)", error_model="numpy")(loop)


class Native:
    """A compiled function of an address and a count. Calling it releases the interpreter lock."""

    def __init__(self, description: str, write: Write) -> None:
        self._write = write
        self._key = hashlib.sha256(_toolchain() + description.encode()).digest()
        self._name = f"loop_{self._key.hex()[:32]}"
        with global_compiler_lock:
            address = self._load()
            self.was_cached = bool(address)
            if not address:
                self._owner = _compile(write, self._name)
                address = self._owner.address
                self._save()
        self.run = _SIGNATURE(address)

    def assembly(self) -> str:
        return str(_compile(self._write, self._name)._library.get_asm_str())

    def _checksum(self, payload: bytes) -> bytes:
        return hashlib.sha256(self._key + payload).digest()

    def _load(self) -> int:
        with contextlib.suppress(Exception):
            content = (cache_folder() / self._name).read_bytes()
            checksum, payload = content[:32], content[32:]
            if checksum == self._checksum(payload):
                symbol, library = marshal.loads(payload)
                self._owner = cpu_target.target_context.codegen().unserialize_library(library)
                return int(self._owner.get_pointer_to_function(symbol))
        return 0

    def _save(self) -> None:
        with contextlib.suppress(Exception):
            library = self._owner._library.serialize_using_object_code()
            payload = marshal.dumps((self._owner.native_name, library))
            folder = cache_folder()
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            handle, draft = tempfile.mkstemp(prefix="loop_", dir=folder)
            try:
                with open(handle, "wb") as file:
                    file.write(self._checksum(payload) + payload)
                os.replace(draft, folder / self._name)
            finally:
                Path(draft).unlink(missing_ok=True)
            files = sorted(folder.glob(f"loop_{'[0-9a-f]' * 32}"), key=os.path.getmtime)
            for old in files[:-MAX_CACHED_FILES]:
                old.unlink()
