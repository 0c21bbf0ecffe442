"""One file that carries a project to a colleague."""

import io
import re
import zipfile
import zlib
from pathlib import Path

from leakcore._errors import InputError
from leakcore.projects._atomic import write_atomically
from leakcore.projects._members import DOCUMENT, MEMBER_NAME, check_header, hunt_member, read_members, write_members
from leakcore.projects._project import Project

SUFFIX = ".leakcore"
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_MEMBERS = 20_000


def project_bytes(project: Project) -> bytes:
    members = write_members(project) | dict(map(hunt_member, project.hunts.values()))
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def write_project(project: Project, path: str | Path) -> None:
    """Save as one archive of plain data. If that fails, a file that was there is unchanged."""
    write_atomically(Path(path), project_bytes(project))


def read_project(source: str | Path | bytes, name: str | None = None) -> Project:
    """Open an archive from a path or from its bytes. Nothing in it is run, or unpacked to disk."""
    name = name or (f"project{SUFFIX}" if isinstance(source, bytes) else Path(source).name)
    try:
        with zipfile.ZipFile(io.BytesIO(source) if isinstance(source, bytes) else source) as archive:
            _check_contents(archive, name)
            return read_members(archive.read, [m for m in archive.namelist() if re.fullmatch("hunts/.+", m)], name)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError):
        raise InputError("This is not a Leakcore project, or it is damaged or cut short.", name) from None
    except OSError as error:
        raise InputError(f"The file cannot be read: {error.strerror or 'it is damaged'}.", name) from None


def _check_contents(archive: zipfile.ZipFile, name: str) -> None:
    entries = [entry for entry in archive.infolist() if entry.filename not in ("data/", "hunts/")]
    if len(entries) > MAX_MEMBERS or sum(entry.file_size for entry in entries) > MAX_UNPACKED_BYTES:
        limit = f"{MAX_UNPACKED_BYTES / 1e9:g} GB and {MAX_MEMBERS:,} files"
        raise InputError(f"Unpacked, the project would pass the limit of {limit}.", name)
    if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries):
        raise InputError(
            "It has been packed again with an unusual compression. Use the file as Leakcore saved it.", name
        )
    if DOCUMENT not in archive.namelist():
        raise InputError(f"This is not a Leakcore project: it has no {DOCUMENT}.", name)
    check_header(archive.read(DOCUMENT), name)  # a newer project may hold members that are not known here
    for entry in entries:
        if not re.fullmatch(MEMBER_NAME, entry.filename):
            raise InputError(f"It holds '{entry.filename[:80]}', a path that no project has.", name)
