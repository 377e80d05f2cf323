"""Other operating systems and file systems, as far as stand-ins on Linux can show them."""

import ctypes
import errno
import json
import os
import shlex
import socket
import sqlite3
import struct
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from taguchi_app import WorkError, status, tune
from taguchi_app.core.shell import command_line
from taguchi_app.tuning.running import platform
from taguchi_app.tuning.running.lock import locked
from taguchi_app.tuning.running.platform import JobObject
from taguchi_app.tuning.running.store import TrialStore
from tests.tuning.helpers import A, gone, wait_until

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="the stand-ins are built on Linux"),
    pytest.mark.usefixtures("no_report", "in_tmp_path"),
]


def study(**options):
    return tune(lambda a: a, A, isolate=False, out="out", **options)


def refuse(monkeypatch, name, number):
    def refused(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(f"fcntl.{name}", refused)


@pytest.mark.parametrize("has_locks", [True, False])
def test_a_store_works_without_shared_memory_and_without_locks(has_locks, monkeypatch):
    first = len(study().trials)
    Path("out/trials.sqlite-shm").symlink_to("/nowhere/at/all")
    with closing(sqlite3.connect("out/trials.sqlite")) as plain, pytest.raises(sqlite3.Error):
        plain.execute("SELECT * FROM trials")
    if not has_locks:
        refuse(monkeypatch, "lockf", errno.ENOLCK)
    assert first < len(study(replicates=5).trials) == status("out").finished


def test_a_store_is_synced_through_the_disks_cache():
    with closing(TrialStore(Path("t.sqlite"))) as store:
        assert store._db.execute("PRAGMA fullfsync").fetchone() == (1,)


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_flock_a_dead_run_frees_the_folder_and_a_living_one_does_not(number, monkeypatch):
    study()
    refuse(monkeypatch, "flock", number)
    study()
    with locked(Path("out")), pytest.raises(WorkError, match="Another run"):
        study()
    with subprocess.Popen(["true"]) as dead:
        pass
    owner = Path("out/.running")
    owner.write_text(json.dumps([socket.gethostname(), dead.pid, 0]))
    study()
    owner.write_text(json.dumps(["another-node", 1, 0]))
    assert status("out").state == "running"
    with pytest.raises(WorkError, match="Another run"):
        study()
    os.utime(owner, (0, 0))
    study()


def test_as_on_macos_an_orphan_is_found_by_its_session(monkeypatch):
    script = "(sleep 600 > /dev/null & echo $!); read never"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["sh", "-c", script], start_new_session=True, **pipes) as leader:
        orphan = int(leader.stdout.readline())
        try:
            wait_until(lambda: not psutil.Process(leader.pid).children())
            monkeypatch.setattr(platform, "sys", SimpleNamespace(platform="darwin"))
            platform.kill_descendants(leader.pid)
            assert gone([orphan]) and leader.poll() is None
        finally:
            os.killpg(leader.pid, 9)


def test_without_pss_shared_memory_still_counts_once():
    fork = SimpleNamespace(memory_full_info=lambda: SimpleNamespace(rss=110, uss=10))
    assert platform._distinct_bytes([fork] * 4) == 140


def test_a_job_object_is_given_the_structures_that_windows_documents():
    calls = {}

    def query(handle, kind, buffer, size, returned):
        assert kind == 3
        struct.pack_into("<IIQQ", buffer, 0, 2, 2, 40, 44)

    kernel32 = SimpleNamespace(
        CreateJobObjectW=lambda *_: 7,
        SetInformationJobObject=lambda *given: calls.update(limits=given),
        AssignProcessToJobObject=lambda *given: calls.update(assigned=given),
        QueryInformationJobObject=query,
    )
    assert JobObject(kernel32).members() == [40, 44]
    handle, kind, limits, size = calls["limits"]
    # On 64-bit Windows the structure has 144 bytes, with LimitFlags at 16.
    assert (handle.value, kind, size, limits[16:20]) == (7, 9, 144, b"\0\x20\0\0")
    assert calls["assigned"][1].value == ctypes.c_void_p(-1).value


def test_a_job_object_adds_user_and_kernel_time():
    def query(handle, kind, buffer, size, _):
        # JOBOBJECT_BASIC_ACCOUNTING_INFORMATION has 48 bytes, and counts in 100 ns.
        assert (kind, size) == (1, 48)
        struct.pack_into("<qq", buffer, 0, 20_000_000, 5_000_000)

    kernel32 = SimpleNamespace(
        CreateJobObjectW=lambda *_: 7,
        SetInformationJobObject=lambda *_: None,
        AssignProcessToJobObject=lambda *_: None,
        QueryInformationJobObject=query,
    )
    assert JobObject(kernel32).cpu_seconds() == 2.5


def test_commands_are_quoted_for_the_systems_shell(monkeypatch):
    words = ["run", r"C:\my study\\", "", 'say "a&b"', "50%"]
    assert shlex.split(command_line(words, {"a b": "1"})) == ["env", "a b=1", *words]
    monkeypatch.setattr("taguchi_app.core.shell.sys", SimpleNamespace(platform="win32"))
    assert command_line(words[:3]) == subprocess.list2cmdline(words[:3])
    assert command_line(words[3:], {"A": "x&y"}) == r'set A=x^&y&& ^"say \^"a^&b\^"^" ^"50^%^"'
