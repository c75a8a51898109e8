"""What a local worker does as it starts. It imports nothing heavy, so that this happens at once."""

import os
import signal
import threading
import time


def follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, which stops its workers, and exit if the parent is killed outright."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":  # elsewhere the parent's number does not change when it dies
        threading.Thread(target=watch, daemon=True).start()
