"""The files that a path stands for: itself, or what an archive or a folder holds."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import BinaryIO

from pelve_jobs._reading.account import listed
from pelve_jobs._reading.errors import UnfinishedFileError
from pelve_jobs._reading.table import limits
from pelve_jobs._support.errors import UsageError

PARQUET = b"PAR1"
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq")
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")
_OPENERS: dict[bytes, Callable[[BinaryIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_COMPRESSED = (*_OPENERS, b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!")
# A zip archive with one of these members is an office document.
_DOCUMENT_PARTS = {"xl/workbook.xml", "[Content_Types].xml", "mimetype"}
_DAMAGE = (EOFError, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True)
class File:
    """`name` is for messages. Only Parquet on disk stays a path, since it is scanned lazily."""

    name: str
    content: Path | bytes

    def __post_init__(self) -> None:
        if isinstance(self.content, bytes) and self.content.startswith(_COMPRESSED):
            raise UsageError(f"{self.name} is compressed in a way that is not read; unpack it")

    @property
    def stem(self) -> str:
        return _unpacked_name(self.name).stem


def only_file(source: Path | bytes) -> File:
    file, *others = unpack(source)
    if others:
        names = listed([each.name for each in (file, *others)])
        raise UsageError(f"the archive holds several files ({names}); unpack the one you need")
    return file


def folder_files(folder: Path) -> tuple[Iterator[File], int]:
    """Give the data files, read one at a time, and the number of other entries."""
    entries = sorted(path for path in folder.iterdir() if not _is_hidden(path.name))
    paths = [
        path
        for path in entries
        if (_is_data(path.name) or path.suffix.lower() == ".zip") and path.is_file()
    ]
    if not paths:
        raise UsageError(f"{folder} has no files ending in {listed(_SUFFIXES)}; name a file")
    limits.require_at_most(limits.FOLDER_FILES, len(paths), "files", str(folder))
    plain = {path.stem for path in paths if path.suffix.lower() in _SUFFIXES}
    # An archive is often left beside the files that came out of it.
    files = (
        file
        for path in paths
        for file in unpack(path)
        if path.suffix.lower() in _SUFFIXES or file.stem not in plain
    )
    return files, len(entries) - len(paths)


def unpack(source: Path | bytes) -> Iterator[File]:
    name = "the download" if isinstance(source, bytes) else str(source)
    if isinstance(source, Path) and source.exists() and not source.is_file():
        what = "a folder" if source.is_dir() else "a pipe or a device"
        raise UsageError(f"{source} is {what}; name a file")
    try:
        with io.BytesIO(source) if isinstance(source, bytes) else source.open("rb") as stream:
            start, size = stream.read(8), stream.seek(0, io.SEEK_END)
            if start.startswith(PARQUET):
                yield File(name, source)
                return
            if start.startswith(WORKBOOKS[0]):
                with zipfile.ZipFile(stream) as archive:
                    if _DOCUMENT_PARTS.isdisjoint(archive.namelist()):
                        yield from _members(archive, name)
                        return
            limit = limits.WORKBOOK_BYTES if start.startswith(WORKBOOKS) else limits.TEXT_BYTES
            limits.require_at_most(limit, size, "bytes", name)
            stream.seek(0)
            opener = next((_OPENERS[mark] for mark in _OPENERS if start.startswith(mark)), None)
            yield File(name, _inflated(opener(stream), name) if opener else stream.read())
    except FileNotFoundError:
        raise UsageError(f"{name} does not exist; check the path") from None
    except _DAMAGE as error:
        raise UnfinishedFileError(
            f"{name} cannot be opened ({error}); it may be damaged or cut short, so save it again"
        ) from None
    except OSError as error:
        raise UsageError(f"{name} cannot be read: {error.strerror or error}") from None


def _members(archive: zipfile.ZipFile, name: str) -> Iterator[File]:
    visible = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not any(map(_is_hidden, member.filename.split("/")))
    ]
    members = visible if len(visible) == 1 else [m for m in visible if _is_data(m.filename)]
    if not members:
        raise UsageError(f"{name} has no files ending in {listed(_SUFFIXES)}; unpack it")
    limits.require_at_most(limits.FOLDER_FILES, len(members), "files", name)
    size = sum(member.file_size for member in members)
    limits.require_at_most(limits.TEXT_BYTES, size, "bytes unpacked", name)
    for member in members:
        try:
            with archive.open(member) as stream:
                # Reading no more than the stated size also stops an archive that understates it.
                data = stream.read(member.file_size + 1)
        except RuntimeError:
            raise UsageError(f"{name} has a password or a rare compression; unpack it") from None
        yield File(f"{name}/{member.filename}", data)


def _inflated(stream: io.BufferedIOBase, name: str) -> bytes:
    data = io.BytesIO()
    with stream:
        while chunk := stream.read(1 << 20):
            data.write(chunk)
            limits.require_at_most(limits.TEXT_BYTES, data.tell(), "bytes unpacked so far", name)
    return data.getvalue()


def _unpacked_name(name: str) -> PurePath:
    path = PurePath(name)
    return PurePath(path.stem) if path.suffix.lower() in _PACKED_SUFFIXES else path


def _is_data(name: str) -> bool:
    path = _unpacked_name(name)
    return path.suffix.lower() in _SUFFIXES and path.stem.lower() not in ("readme", "license")


def _is_hidden(name: str) -> bool:
    """Recognise hidden files, the locks that Excel leaves, and what macOS adds to an archive."""
    return name != "." and name.startswith((".", "~$", "__MACOSX"))
