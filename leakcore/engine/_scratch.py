"""Temporary folders that EPANET can open files in."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="leakcore-", dir=_parent(), ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def _parent() -> str:
    """On Windows, EPANET is given a path in UTF-8 and reads it in the legacy code page, so only ASCII is safe."""
    usual = tempfile.gettempdir()
    if sys.platform != "win32" or usual.isascii():
        return usual
    others = (_short_path(usual), os.environ.get("PROGRAMDATA"), os.environ.get("PUBLIC"))
    return next((path for path in others if path and path.isascii() and os.access(path, os.W_OK)), usual)


def _short_path(path: str) -> str:
    """The 8.3 name of a Windows folder, where the drive keeps such names."""
    if sys.platform == "win32":
        import ctypes

        buffer = ctypes.create_unicode_buffer(1024)
        ctypes.windll.kernel32.GetShortPathNameW(path, buffer, len(buffer))
        return buffer.value
    return path
