"""Machine code on disk: one zip archive for each kernel, which is there whole or not at all.

numba itself only sees a private copy. So a cache may be read-only, shared by processes that start
at once, or damaged, which the archive's checksums show. None of that stops a solve.
"""

import contextlib
import functools
import hashlib
import os
import pathlib
import platform
import sys
import tempfile
import zipfile
from collections.abc import Iterator

from sqc_opt._errors import InputError
from sqc_opt._files import replacing

PACKAGE = pathlib.Path(__file__).parents[1]


def holds(kernel: str) -> bool:
    return any(os.path.isfile(folder / f"{kernel}.zip") for folder in folders())


def fetch(kernel: str, scratch: pathlib.Path) -> None:
    """Unpack the kernel's files into `scratch`, if they are there and sound."""
    for folder in folders():
        # zipfile lets many kinds of error through for a damaged archive.
        with contextlib.suppress(Exception), zipfile.ZipFile(folder / f"{kernel}.zip") as archive:
            if archive.testzip() is None:
                archive.extractall(scratch)
                return


def keep(kernel: str, scratch: pathlib.Path) -> bool:
    """Store the files in `scratch`. Return whether that worked."""
    for folder in folders():
        with contextlib.suppress(OSError, InputError):
            folder.mkdir(parents=True, exist_ok=True)
            with replacing(folder / f"{kernel}.zip") as file, zipfile.ZipFile(file, "w") as archive:
                for member in scratch.iterdir():
                    archive.write(member, member.name)
            return True
    return False


def folders() -> Iterator[pathlib.Path]:
    """Where machine code is looked for and kept, in that order."""
    import platformdirs

    base = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir()
    yield (usual := pathlib.Path(base, "sqc-opt", _version()))
    nearest = next((x for x in (usual, *usual.parents) if os.path.exists(x)), usual)
    if os.path.isdir(nearest) and os.access(nearest, os.W_OK):
        return
    # Without a writable home, as in many containers. Cached code is run, so it must be our own.
    with contextlib.suppress(AttributeError, OSError):
        private = pathlib.Path(tempfile.gettempdir(), f"sqc-opt-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        if private.lstat().st_uid == os.getuid() and not private.lstat().st_mode & 0o022:
            yield private / _version()


@functools.cache
def _version() -> str:
    import importlib.metadata

    numba = importlib.metadata.version("numba")
    return f"{fingerprint(PACKAGE)}-{sys.implementation.cache_tag}-{platform.machine()}-{numba}"


def fingerprint(package: pathlib.Path) -> str:
    """A hash of the package's source.

    numba notices a change to a kernel's own file, but not to a helper or a constant in another.
    After an upgrade it would run the old one, so any change gets a fresh folder.
    """
    digest = hashlib.sha256()
    for source in sorted(package.rglob("*.py")):
        digest.update(source.relative_to(package).as_posix().encode() + source.read_bytes())
    return digest.hexdigest()[:16]
