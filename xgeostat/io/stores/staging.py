"""The folder beside a target in which output is made, by one save at a time."""

import contextlib
import errno
import os
import shutil
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

from ...errors import OptionError

# In the folder: the file that its holder locks, and old output while the new takes its place.
_LOCK = "lock"
_REPLACED = "replaced"


def _take(file: IO[bytes]) -> bool:
    """Lock a file. The system lets go when its holder dies, so a kill leaves no stale lock."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Some cluster file systems are mounted without locks, and must still be written to.
        return error.errno in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
    return True


def _locked(folder: Path, target: Path) -> IO[bytes]:
    while True:
        # The save before may remove the folder at any of these steps.
        with contextlib.suppress(FileNotFoundError), contextlib.ExitStack() as stack:
            if not target.parent.is_dir():
                raise OptionError(f"The folder {target.parent} does not exist. Create it first.")
            with contextlib.suppress(FileExistsError):
                folder.mkdir()
            if folder.is_symlink() or folder.is_file() or ((names := os.listdir(folder)) and _LOCK not in names):
                raise OptionError(f"{folder} is in the way, and was not made by save. Move it, or choose another name.")
            file = stack.enter_context(open(folder / _LOCK, "ab"))
            if not _take(file):
                raise OptionError(f"Another save is writing {target}. Wait for it to end, or choose another name.")
            if os.path.samestat(os.fstat(file.fileno()), os.stat(folder / _LOCK)):
                stack.pop_all()
                return file


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def clear(folder: Path) -> None:
    # Files first: a record that outlived a kill here would vouch for chunks that are gone.
    for path in sorted(folder.iterdir(), key=Path.is_dir):
        if path.name != _LOCK:
            remove(path)


def _restore(folder: Path, target: Path) -> None:
    """Undo a replacement that stopped between its two renames; else drop what it replaced."""
    if not os.path.lexists(folder / _REPLACED):
        return
    if os.path.lexists(target):
        # Under another name, so that a store that is half removed is never put back.
        remove((folder / _REPLACED).rename(folder / f"discarded-{uuid.uuid4().hex}"))
    else:
        os.replace(folder / _REPLACED, target)


@contextlib.contextmanager
def staging(target: Path, worth_keeping: Callable[[Path], bool]) -> Iterator[Path]:
    """The folder, locked. It lies beside the target, so that the last step is a rename."""
    folder = target.with_name(f"{target.name}.unfinished")
    with _locked(folder, target) as lock:
        _restore(folder, target)
        try:
            yield folder
        finally:
            _restore(folder, target)
            if not worth_keeping(folder):
                clear(folder)
                # What cannot be removed yet keeps its lock file, by which the next save knows the folder.
                with contextlib.suppress(OSError):
                    if os.listdir(folder) == [_LOCK]:
                        if sys.platform == "win32":
                            lock.close()
                        (folder / _LOCK).unlink()
                        folder.rmdir()


def publish(new: Path, target: Path, folder: Path) -> None:
    # No rename replaces a folder, or puts one in the place of a file.
    if os.path.lexists(target) and new.is_dir():
        os.replace(target, folder / _REPLACED)
    os.replace(new, target)
