"""Reading and writing whole files, with refusals that say what to do."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from renewalsum.model import LimitError, ParameterError

Location: TypeAlias = str | os.PathLike[str]


def as_path(given: object) -> Path:
    if not isinstance(given, str | os.PathLike) or "\0" in str(given):
        raise ParameterError(f"a file name is needed, not {given!r:.60}")
    return Path(given)


def read_bytes(given: Location, most: int) -> bytes:
    path = as_path(given)
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # a pipe has none, and may never end
            data = b"" if size > most else file.read(size or most + 1)
    except OSError as error:
        raise ParameterError(
            f"cannot read {str(path)!r}: {error.strerror}; check the name"
        ) from None
    if max(size, len(data)) > most:
        raise LimitError(
            f"{str(path)!r} is larger than the limit of {most / 1e6:,.0f} MB; split it"
        )
    return data


def require_writable(given: Location, inputs: Iterable[Location | None] = ()) -> Path:
    """The file to write, once it is seen to be none of the `inputs`, by any name or link."""
    path = Path(os.path.realpath(as_path(given)))
    for other in map(as_path, filter(None, inputs)):
        if path == Path(os.path.realpath(other)) or (
            path.exists() and other.exists() and path.samefile(other)
        ):
            raise ParameterError(
                f"writing {str(given)!r} would overwrite {str(other)!r}; choose another name"
            )
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise ParameterError(f"cannot write {str(given)!r}; name a file in a folder that exists")
    return path


def write_bytes(given: Location, data: bytes, inputs: Iterable[Location | None] = ()) -> None:
    """The file is replaced in one step, so it is never left half written."""
    path = require_writable(given, inputs)
    draft = path.with_name(f".{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    except OSError as error:
        raise ParameterError(
            f"cannot write {str(given)!r}: {error.strerror}; choose another place"
        ) from None
    finally:
        draft.unlink(missing_ok=True)
