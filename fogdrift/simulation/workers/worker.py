"""The program of a local worker. It ends when its parent's end of the pipe closes, however that comes."""

import importlib
import os
import pickle
import signal
import sys
import threading
import traceback
from queue import SimpleQueue
from typing import Any


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    # The pipes move off the standard streams, which libraries print to and, on Windows, block on.
    orders, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    tasks: SimpleQueue[Any] = SimpleQueue()
    loaded = threading.Event()

    def listen() -> None:
        try:
            if not orders.peek(1):
                return
            loaded.wait()  # unpickling imports, and two threads that import at once can deadlock
            while True:
                tasks.put(pickle.load(orders))
        except EOFError:
            pass
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    try:
        perform = importlib.import_module(sys.argv[1]).perform
        loaded.set()
        job: Any = None
        while True:
            sent, task, folder = tasks.get()
            job = sent or job
            pickle.dump([perform(job, task, folder)], replies)
            replies.flush()
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


if __name__ == "__main__":
    main()
