"""Locks that tell a file which some run is writing from one that a killed run has left."""

import sys
from typing import IO, Any


def try_to_lock(file: IO[Any]) -> bool:
    """Until it is closed. False if another run holds it; an ``OSError`` if there are no locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            place = file.tell()
            file.seek(2**31 - 2)  # past the data, which other programs may then read
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            file.seek(place)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
