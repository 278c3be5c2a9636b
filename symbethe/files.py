"""Writing files so that none is ever left half written."""

import contextlib
import errno
import os
import re
import stat
from pathlib import Path

from symbethe.errors import OutputError

StrPath = str | os.PathLike[str]

_MOST_LINKS = 40


def check_writable(path: StrPath) -> None:
    """Raise `OutputError` now, before any long work, if `path` cannot be written."""
    target = Path(path)
    try:
        if target.is_dir():
            raise OutputError(f"cannot write {target}: it is a folder; give a file name")
        if target.exists() and not os.access(target, os.W_OK):
            raise OutputError(f"cannot write {target}: it is read-only; give another path")
        if not _is_stream(target):
            probe = _scratch(Path(os.path.realpath(target)))
            probe.touch()
            probe.unlink()
    except OutputError:
        raise
    except OSError as error:
        raise _failure(target, error) from error


def make_folder(path: StrPath) -> Path:
    """Create the folder `path` if need be, and check that it takes files."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _failure(folder, error) from error
    check_writable(folder / "probe")
    return folder


def write_atomically(path: StrPath, content: str | bytes) -> None:
    """Replace `path` by `content` in one step, or leave it as it was."""
    data = content.encode() if isinstance(content, str) else content
    target = Path(path)
    try:
        if (descriptor := _descriptor(target)) is not None:
            with open(descriptor, "wb", closefd=False) as stream:  # it may be open for appending
                stream.write(data)
        elif _is_stream(target):
            target.write_bytes(data)
        else:
            _replace(Path(os.path.realpath(target)), data)
    except OSError as error:
        raise _failure(target, error) from error


def _replace(target: Path, data: bytes) -> None:
    scratch = _scratch(target)
    try:
        scratch.write_bytes(data)
        if target.exists():
            scratch.chmod(stat.S_IMODE(target.stat().st_mode))
        scratch.replace(target)
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def _is_stream(path: Path) -> bool:
    """Devices, pipes and open descriptors are written in place: renaming would destroy them."""
    return path.is_char_device() or path.is_fifo() or _descriptor(path) is not None


def _descriptor(path: Path) -> int | None:
    """The open file that a name such as ``/dev/stdout`` leads to, link by link."""
    for _ in range(_MOST_LINKS):
        place = os.path.join(os.path.realpath(path.parent), path.name)
        if match := re.fullmatch(rf"/(?:dev|proc/{os.getpid()})/fd/([0-9]+)", place):
            return int(match[1])
        if not path.is_symlink():
            return None
        path = path.parent / path.readlink()
    raise OSError(errno.ELOOP, os.strerror(errno.ELOOP))


def _scratch(target: Path) -> Path:
    return target.with_name(f".symbethe-{os.urandom(8).hex()}.tmp")


def _failure(path: Path, error: OSError) -> OutputError:
    return OutputError(f"cannot write {path}: {error.strerror or error}; give another path")
