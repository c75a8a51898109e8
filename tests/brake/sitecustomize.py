"""Keeps a process from finishing before the fault that a test has for it, however fast the machine is.

Python runs this at its start, because the fixture `brake` puts this folder on PYTHONPATH. While the file that BRAKE
names exists, the process does only as many runs' worth of work as it says, and then idles. It still saves and stops.
"""

import os
import time
from pathlib import Path

from driven_tracers.analysis.runs.ensemble import JobQueue
from driven_tracers.analysis.runs.transient import _sums

advance, done = JobQueue.advance, []


def allowance():
    try:
        return float(Path(os.environ["BRAKE"]).read_text() or 0)
    except FileNotFoundError:
        return None


def advance_with_a_brake(queue, stopped):
    is_transient = getattr(queue.ensemble.job, "func", None) is _sums
    if is_transient and queue.ensemble.replicas == 1:  # the replica that precedes a transient is not its work
        advance(queue, stopped)
        return
    counted = queue.covered

    def stopped_after_idling():
        nonlocal counted
        if allowance() is not None:
            done.append((queue.covered - counted) / queue.ensemble.count)
        counted = queue.covered
        while not (stop := stopped()) and (allowed := allowance()) is not None and sum(done) >= allowed:
            queue.open()  # a cluster's worker must have a simulator to send back
            time.sleep(0.005)
        return stop

    advance(queue, stopped_after_idling)


JobQueue.advance = advance_with_a_brake
