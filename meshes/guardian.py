"""The program that cleans up after a process which cannot, because it was killed or is stuck in native code.

`children.py` starts it. Its standard input is a pipe from the guarded process, which carries

- an entry such as `+p123;` when a child process or a temporary path comes, and `-p123;` when it goes, and
- one byte, the signal's number, when that process is told to stop. Python's handler in C writes it, so it
  comes even while a library holds the GIL.

The pipe closes when the guarded process ends, in whatever way. Every command starts this program, so it
imports next to nothing until there is something to clean.
"""

import os
import sys

GRACE = 1.0  # s that a process gets to unwind by itself; half of the two within which a command ends
STOPPING = {1, 2, 15, 21} if sys.platform == "win32" else {1, 2, 15}  # SIGHUP, SIGINT, SIGTERM; SIGBREAK
PROCESS, PATH = "p", "f"  # a process is given by its id, and a path by its bytes in hexadecimal
RESTORE_LINE = b"\r\x1b[2K\x1b[?25h"  # wipes the progress line, and shows the cursor that it hid


def kill_tree(pid: int) -> None:
    """Kill a process and all that it started: a program on PATH may be only a launcher."""
    from contextlib import suppress

    import psutil

    with suppress(psutil.Error):
        root = psutil.Process(pid)
        for process in (root, *root.children(recursive=True)):
            # A guardian lower in the tree still has the files of its own process to remove.
            with suppress(psutil.Error):
                if __file__ not in process.cmdline():
                    process.kill()


def _kill(entries: set[str]) -> None:
    for entry in entries.copy():
        if entry.startswith(PROCESS):
            entries.discard(entry)  # its id may soon be another's
            kill_tree(int(entry[1:]))


def _unlink_unless_locked(path: str) -> None:
    """The next command may have taken over a dead one's lock. Windows itself refuses to remove that."""
    if sys.platform == "win32":
        os.unlink(path)  # noqa: PTH108
        return
    import fcntl

    with open(path, "rb") as file:  # noqa: PTH123
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return
        except OSError:
            pass  # some network file systems have no locks
        os.unlink(path)  # noqa: PTH108


def _remove(entries: set[str], *, dead: bool) -> None:
    import shutil
    import time
    from contextlib import suppress
    from pathlib import Path

    paths = [Path(os.fsdecode(bytes.fromhex(each[1:]))) for each in entries.copy() if each.startswith(PATH)]
    for pause in (0, 0.05, 0.25):  # a dying process may still write, and on Windows holds its files
        if paths := [path for path in paths if path.exists()]:
            time.sleep(pause)
        for path in paths:
            with suppress(OSError):
                if path.is_dir():
                    shutil.rmtree(path)
                elif dead:
                    _unlink_unless_locked(str(path))
                else:
                    path.unlink()


def _force(guarded: int, entries: set[str]) -> None:
    """End a process that has outstayed its grace. Cleaning comes first, so its caller finds that done."""
    import signal
    from contextlib import suppress

    _remove(entries, dead=False)
    with suppress(OSError):
        if os.isatty(2):
            os.write(2, RESTORE_LINE)
    with suppress(OSError):
        os.kill(guarded, getattr(signal, "SIGKILL", signal.SIGTERM))


def guard(guarded: int) -> None:
    entries: set[str] = set()
    unread, deadline = b"", None
    while received := os.read(0, 2**16):
        if deadline is None and STOPPING.intersection(received):
            from threading import Timer

            deadline = Timer(GRACE, _force, [guarded, entries])
            deadline.start()
        *lines, unread = (unread + received).split(b";")
        for line in lines:
            text = bytes(byte for byte in line if byte >= ord("+")).decode()  # without the signals' numbers
            (entries.add if text.startswith("+") else entries.discard)(text[1:])
        if deadline:
            _kill(entries)
    if deadline:
        deadline.cancel()
    if entries:
        _kill(entries)
        _remove(entries, dead=True)


if __name__ == "__main__":
    sys.path += sys.argv[2:]  # where psutil is; without `site`, Python starts in half the time
    guard(int(sys.argv[1]))
