"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
import os
import platform
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from itertools import count
from pathlib import Path

from driven_tracers.model import inputs
from driven_tracers.model.inputs import InputError

PathLike = str | os.PathLike[str]
PARTIAL = ".partial"
_MAX_BYTES = 200 * 2**20  # far above any profile or sweep, and small enough to hold as text
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class StorageError(RuntimeError):
    """Results cannot be stored or opened. The message names the file, the cause and the remedy."""


def read_text(path: PathLike) -> str:
    """The file's text, with plain line ends and without a byte-order mark."""
    try:
        with open(inputs.path("the file", path), "rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {_MAX_BYTES // 2**20} MB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive, not text; save it as CSV or plain text")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        # A legacy code page. Which one does not matter: only titles and comments can be other than ASCII.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4:  # UTF-16 without a mark: every other byte of ASCII text is zero
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


@cache
def package_versions() -> dict[str, str]:
    """What stored results record about the software that made them."""
    packages = ("driven-tracers", "mesa", "numba", "numpy", "scipy", "pandas")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}


def make_folder(path: Path) -> None:
    """Make sure that the folder exists and can be written to, so that no work is done in vain."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{path} cannot be a folder for results, because a file is in the way", "out") from None
    except OSError as error:
        raise StorageError(f"cannot create {path}: {error.strerror}") from None
    try:
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        raise StorageError(f"cannot write to {path}: {error.strerror}") from None


def prepare_outputs(folder: Path, names: list[str], overwrite: bool) -> None:
    """Make sure, before any work is done, that these files can be written without losing earlier ones."""
    if not overwrite and (taken := [name for name in names if (folder / name).exists()]):
        raise InputError(f"{folder / taken[0]} exists; choose another folder, or ask to overwrite", "out")
    make_folder(folder)


def write_whole(path: Path, data: bytes | memoryview) -> None:
    """Write beside the file and then rename, so that a crash or a full disk leaves the old file or none."""
    partial = path.with_name(f".{path.name}.{os.getpid()}{PARTIAL}")
    try:
        with open(partial, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
        _sync(path.parent)
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror}. What was stored before is intact") from None
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def unless_it_is_open(what: str, notify: Callable[[str], object]) -> Iterator[None]:
    """Turns a failure to write into a notice, for a file that only repeats stored results, such as summary.csv.

    On Windows a file cannot be replaced while a spreadsheet has it open, and that must not end the work.
    """
    try:
        yield
    except (StorageError, OSError) as error:
        notify(f"{what} is out of date: {error}. If a program has it open, close it and run again.")


def _sync(folder: Path) -> None:
    """Makes a rename outlast a power cut. Windows and some file systems cannot do this to a folder."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def set_aside(file: Path) -> Path:
    """Move a file into the result folder's damaged/, under an unused name, and return its new path."""
    make_folder(aside := file.parent.parent / "damaged")
    places = (aside / f"{file.name}.{number}" for number in count())
    try:
        return file.replace(next(place for place in places if not place.exists()))
    except OSError as error:
        raise StorageError(f"{file} cannot be used, and cannot be moved to {aside}: {error.strerror}") from None


def as_text(name: str) -> str:
    """A user's name for a CSV cell, with a leading apostrophe if a spreadsheet might evaluate the name."""
    return name if not name or (name.isidentifier() and name.upper() not in ("TRUE", "FALSE")) else f"'{name}"
