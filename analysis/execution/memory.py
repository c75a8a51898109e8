"""Checks, before some work begins, that it will fit into memory."""

import logging
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from driven_tracers.model.inputs import InputError

_GIGABYTE = 1e9
_LIBRARIES = 0.5 * _GIGABYTE  # what Python, NumPy, pandas and numba take themselves
_WORTH_NAMING = 2 * _GIGABYTE  # the share of one core on many clusters
_log = logging.getLogger("driven_tracers")


def check_memory(what: str, size: float, remedy: str) -> None:
    """Refuse work that needs `size` bytes if this process cannot have them, and log a note if the need is large."""
    needed, allowed = size + _LIBRARIES, memory_limit()
    need = f"{what} needs about {needed / _GIGABYTE:.1f} GB of memory"
    if needed > allowed and size > _LIBRARIES:
        raise InputError(f"{need}, but only {allowed / _GIGABYTE:.1f} GB may be used here; {remedy}")
    if needed > _WORTH_NAMING:
        _log.warning("Note: %s.", need)


def memory_limit() -> float:
    """In bytes: the least of the machine's memory, `ulimit -v`, and the limit of a container or a batch job."""
    if sys.platform == "win32":
        return math.inf
    import resource

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *_control_group_limits()]
    for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            limits.append(limit)
    return min(limits)


def _control_group_limits() -> Iterator[int]:
    """The memory limits of this process's Linux control group, version 1 or 2, and of the groups above it."""
    lines: list[str] = []
    with suppress(OSError):
        lines = Path("/proc/self/cgroup").read_text().splitlines()
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if controllers not in ("", "memory"):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        for folder in (Path(group), *Path(group).parents):
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int(Path("/sys/fs/cgroup", controllers, *folder.parts[1:], name).read_text())
