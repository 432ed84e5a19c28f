"""Files and whole cases that are zipped or gzipped."""

import gzip
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.inputs import limits
from pricemaker.warehouse.readers.tables import ledger

_SUFFIXES = (".tar.gz", ".tgz", ".tar", ".gz", ".zip")
DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, tarfile.TarError, zlib.error, EOFError, RuntimeError)


def plain_name(name: str) -> str:
    """Without the suffix of its packing."""
    return next((name[: -len(suffix)] for suffix in _SUFFIXES if name.lower().endswith(suffix)), name)


def is_packed(path: Path) -> bool:
    return path.is_file() and plain_name(path.name) != path.name


@contextmanager
def undamaged(path: Path) -> Iterator[None]:
    try:
        yield
    except (*DAMAGE, OSError) as error:
        if path.suffix.lower() not in (".zip", ".gz", ".tgz", ".tar"):
            raise
        raise PricemakerError(f"{path.name} is not a readable archive ({error}). Download it again.") from error


def members(archive: zipfile.ZipFile) -> list[str]:
    """Its files, but for those that macOS adds."""
    paths = ((name, PurePosixPath(name)) for name in archive.namelist() if not name.endswith("/"))
    return [name for name, path in paths if "__MACOSX" not in path.parts and not path.name.startswith(".")]


@contextmanager
def stream(path: Path) -> Iterator[IO[bytes]]:
    """The bytes of a file, or of the one file that is packed in it."""
    limits.check_file(path)
    ledger.opened(path)
    with undamaged(path):
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as archive:
                if len(names := members(archive)) != 1:
                    raise PricemakerError(
                        f"{path.name} holds {len(names)} files, where one table is wanted. Unpack it."
                    )
                with archive.open(names[0]) as file:
                    yield file
        else:
            with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as opened:
                yield opened  # type: ignore[misc]


def pieces(file: IO[bytes], origin: str, size: int) -> Iterator[bytes]:
    """A gzip file does not say how much it unpacks to, so that is counted."""
    total = 0
    while piece := file.read(size):
        limits.check_unpacked(origin, total := total + len(piece))
        yield piece


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The one file or folder in an archive, or else a folder of all that it holds."""
    limits.check_file(path)
    with tempfile.TemporaryDirectory() as scratch:
        found = Path(scratch) / (plain_name(path.name) or "case")
        with undamaged(path):
            _unpack(path, found)
        while found.is_dir() and len(inside := [e for e in found.iterdir() if not e.name.startswith((".", "__"))]) == 1:
            if inside[0].is_file() and inside[0].suffix.lower() in (".csv", ".txt", ".parquet"):
                break
            found = inside[0]
        yield found


def _unpack(path: Path, target: Path) -> None:
    if path.suffix.lower() == ".zip":
        target.mkdir()
        with zipfile.ZipFile(path) as archive:
            archive.extractall(target, members(archive))
    elif path.name.lower().endswith(_SUFFIXES[:3]):
        target.mkdir()
        with tarfile.open(path) as tar:
            total = 0
            for member in tar:
                limits.check_unpacked(path.name, total := total + member.size)
                if member.isfile():
                    tar.extract(member, target, filter="data")
    else:
        with stream(path) as packed, target.open("wb") as plain:
            plain.writelines(pieces(packed, path.name, 1 << 20))
