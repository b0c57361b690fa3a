"""The files in a folder, a zip file or a tar file, within the limits. Nothing is unpacked to disk."""

import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from netdesign.io.decoding.text import read_bytes, reading
from netdesign_models.core.errors import InputError
from netdesign_models.core.limits import MOST_FILE_BYTES, MOST_MEMBERS, MOST_UNPACKED_BYTES, check_limit

_DAMAGE = (
    *(zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError),
    *(EOFError, OSError, RuntimeError, ValueError, OverflowError),
)


@contextmanager
def unpacking(name: str) -> Iterator[None]:
    """Report a damaged archive, in whichever way its library says so, as the user's mistake."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{name}: the file is damaged, truncated or encrypted ({error})") from error


def open_zip(content: bytes, name: str) -> zipfile.ZipFile:
    """A zip file whose declared sizes are within the limits. No member is read past its declared size."""
    check_limit(name, "members", content.count(b"PK\x01\x02"), MOST_MEMBERS)
    with unpacking(name):
        archive = zipfile.ZipFile(io.BytesIO(content))
    check_limit(
        name, "bytes unpacked", sum(entry.file_size for entry in archive.infolist()), MOST_UNPACKED_BYTES
    )
    if any(
        entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in archive.infolist()
    ):
        raise InputError(
            f"{name}: only the usual zip compression, deflate, is read"
        )  # the others know no bound
    return archive


def zip_chunks(archive: zipfile.ZipFile, member: str, name: str) -> Iterator[bytes]:
    with unpacking(name), archive.open(member) as file:
        while chunk := file.read(1 << 16):
            yield chunk


def is_hidden(member: str) -> bool:
    """Whether a file is the litter of an operating system or an office program."""
    return any(
        part.startswith((".", "~$", "__MACOSX")) for part in PurePosixPath(member).parts if part != ".."
    )


def members(path: str | Path) -> Iterator[tuple[str, bytes]]:
    """The name and content of each file that is not hidden: by name, but a tar file's in its own order."""
    path = Path(path)
    if path.is_dir():
        yield from _folder_members(path)
        return
    with reading(path):
        check_limit(str(path), "bytes", path.stat().st_size, MOST_FILE_BYTES)
        zipped = zipfile.is_zipfile(path)
    if zipped:
        archive = open_zip(read_bytes(path), str(path))
        for member in sorted(archive.namelist()):
            if not member.endswith("/") and not is_hidden(member):
                yield member, b"".join(zip_chunks(archive, member, str(path)))
    else:
        yield from _tar_members(path)


def _folder_members(folder: Path) -> Iterator[tuple[str, bytes]]:
    with reading(folder):
        files = sorted(file for file in folder.rglob("*") if file.is_file())
    check_limit(str(folder), "files", len(files), MOST_MEMBERS)
    for file in files:
        if not is_hidden(member := file.relative_to(folder).as_posix()):
            yield member, read_bytes(file)


def _tar_members(path: Path) -> Iterator[tuple[str, bytes]]:
    with unpacking(str(path)), tarfile.open(path) as archive:
        for count, entry in enumerate(archive, 1):
            check_limit(str(path), "members", count, MOST_MEMBERS)
            check_limit(str(path), "bytes unpacked", entry.offset_data + entry.size, MOST_UNPACKED_BYTES)
            file = archive.extractfile(entry) if entry.isfile() and not is_hidden(entry.name) else None
            if file:
                yield entry.name, file.read()
