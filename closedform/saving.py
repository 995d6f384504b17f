"""Write a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from derive.errors import InputError


def is_stream(path: str | os.PathLike[str]) -> bool:
    """A device, a pipe or an open descriptor, which is written to and never replaced."""
    is_descriptor = os.path.abspath(path).startswith(("/dev/fd/", "/dev/std"))
    return is_descriptor or (os.path.exists(path) and not os.path.isfile(path))


@contextmanager
def replacing(path: str | os.PathLike[str], scratch: Path | None = None) -> Iterator[BinaryIO]:
    """A stream whose bytes take the place of `path` only if the block ends well.

    They wait in `scratch`, a folder on the same disk, or else beside the file.
    """
    target = Path(os.path.realpath(path))
    draft = (scratch or target.parent) / f".{target.name[:100]}.{secrets.token_hex(4)}.tmp"
    try:
        if is_stream(path):
            with open(path, "ab") as stream:
                yield stream
            return
        with open(draft, "xb") as stream:
            yield stream
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except (BrokenPipeError, ConnectionError):
        raise
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)}: {error.strerror or error}") from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()
