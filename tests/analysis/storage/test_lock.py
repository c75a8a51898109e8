"""Folders on a file system without flock."""

import errno
import fcntl
import json
import os
import socket
import subprocess

import pytest
from support import wait_for

from driven_tracers.analysis import StorageError
from driven_tracers.analysis.storage import lock


@pytest.fixture(autouse=True, params=[errno.ENOSYS, errno.ENOLCK])
def no_flock(monkeypatch, request):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)


def test_a_living_owner_is_named_and_keeps_its_lock_fresh(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_BEAT_SECONDS", 0.01)
    with lock.locked(tmp_path):
        os.utime(owner := tmp_path / ".owner", (0, 0))
        wait_for(lambda: owner.stat().st_mtime)
        with pytest.raises(StorageError, match=f"process {os.getpid()} on .* delete {owner}"), lock.locked(tmp_path):
            pass
        assert owner.exists()
    assert not list(tmp_path.iterdir())


def test_a_killed_job_does_not_block_its_resumption(tmp_path):
    with subprocess.Popen(["true"]) as ended:
        owner = tmp_path / ".owner"
    owner.write_text(json.dumps({"host": socket.gethostname(), "process": ended.pid}))
    with lock.locked(tmp_path):
        assert json.loads(owner.read_text())["process"] == os.getpid()
    for text in (json.dumps({"host": "another node", "process": ended.pid}), ""):
        owner.write_text(text)
        with pytest.raises(StorageError, match=r"try again in 1\d\d s"), lock.locked(tmp_path):
            pass
        os.utime(owner, (0, owner.stat().st_mtime - 121))
        with lock.locked(tmp_path):
            assert json.loads(owner.read_text())["process"] == os.getpid()


def test_a_job_that_was_taken_over_leaves_the_new_lock(tmp_path):
    with lock.locked(tmp_path):
        (owner := tmp_path / ".owner").write_text(json.dumps({"host": "another node", "process": 1}))
    assert owner.exists()
