"""Every call that differs between operating systems: process trees, memory, locks and signals.

The guardian imports this module, so it uses only psutil and the standard library.
"""

import contextlib
import ctypes
import errno
import os
import signal
import struct
import subprocess
import sys
import time
from pathlib import Path
from typing import IO, Any

import psutil

_PR_SET_CHILD_SUBREAPER = 36
_KILL_PASSES = 100
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)

# Constants of the Windows API for job objects.
_BASIC_ACCOUNTING_INFORMATION = 1
_BASIC_PROCESS_ID_LIST = 3
_EXTENDED_LIMIT_INFORMATION = 9
_KILL_ON_JOB_CLOSE = 0x2000
_THIS_PROCESS = ctypes.c_void_p(-1)
_MOST_LISTED = 4096
# JOBOBJECT_EXTENDED_LIMIT_INFORMATION, in which the third field holds the flags.
_LIMITS = struct.Struct("qqINNINII6Q4N")
# JOBOBJECT_BASIC_ACCOUNTING_INFORMATION, which starts with the user and the kernel time.
_ACCOUNTING = struct.Struct("4q4I")
_TICKS_PER_SECOND = 10**7

_job_object: "JobObject | None" = None


def new_process_group() -> dict[str, Any]:
    """Return Popen options that shield the child from Ctrl-C and from a kill of our group."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def adopt_orphans() -> None:
    """Keep track of descendants whose parents end. Only a guardian or a worker may call this.

    Linux makes this process their parent, and Windows keeps them in a job object. Elsewhere they
    are found by their session, which the guardian leads.
    """
    global _job_object
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    elif sys.platform == "win32":
        _job_object = JobObject(ctypes.WinDLL("kernel32"))


def prefer_for_oom_kill() -> None:
    """Ask Linux to kill this process and its children, not the study, if memory runs out."""
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000", encoding="ascii")


def reap_orphans(spare: int | None = None) -> bool:
    """Reap ended children, except `spare`. Returns False if no children remain."""
    if sys.platform != "linux":
        return True
    try:
        while ended := os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT):
            if ended.si_pid == spare:
                break
            os.waitpid(ended.si_pid, 0)
    except ChildProcessError:
        return False
    return True


def is_alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False


def kill_descendants(pid: int) -> None:
    """Kill all descendants of a process, including any that they fork in the meantime."""
    for _ in range(_KILL_PASSES):
        living = [process for process in _descendants(pid) if is_alive(process)]
        if not living:
            return
        for process in living:
            with contextlib.suppress(psutil.Error):
                process.kill()


def kill_group(leader: int) -> None:
    """Kill a process started with `new_process_group`, and on POSIX its whole group."""
    with contextlib.suppress(OSError, psutil.Error):
        if sys.platform == "win32":
            psutil.Process(leader).kill()
        else:
            os.killpg(leader, signal.SIGKILL)


def descendants_use_more_than(megabytes: float, pid: int) -> bool:
    """Whether the descendants of `pid` use more memory than this, counting shared pages once."""
    # The resident size is a cheap upper bound. The exact size must exceed the limit twice, since
    # a fork or an exit during the summation can make a page count for two processes.
    measures = (_resident_bytes, _distinct_bytes, _distinct_bytes)
    return all(measure(_descendants(pid)) > megabytes * 2**20 for measure in measures)


def descendants_cpu_seconds() -> float:
    """Return the user and system time of this process's descendants so far, living or ended."""
    if sys.platform == "win32":
        if _job_object:
            return _job_object.cpu_seconds() - time.process_time()
        seconds = 0.0  # outside a job object, Windows forgets a child that has ended
    else:
        import resource

        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds = usage.ru_utime + usage.ru_stime
    if _may_have_children():  # listing them takes milliseconds
        for process in _descendants(os.getpid()):
            with contextlib.suppress(psutil.Error):
                seconds += sum(process.cpu_times()[:4])  # its own, and its ended children's
    return seconds


def _may_have_children() -> bool:
    if sys.platform == "linux":
        try:
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        except ChildProcessError:
            return False
    return True


def lock_file(file: IO[bytes]) -> bool:
    """Lock a file until it is closed, or return False if the file system has no locks.

    Raises BlockingIOError if another process holds the lock.
    """
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except PermissionError:
        raise BlockingIOError from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        return False
    return True


def unlock_file(file: IO[bytes]) -> None:
    """Unlock a file. Closing it is not enough if a forked child also has it open."""
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_UNLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_UN)


def has_record_locks(folder: Path) -> bool:
    """Whether the file system has the kind of lock that SQLite takes."""
    if sys.platform == "win32":
        return True
    import fcntl

    probe = folder / ".lock-probe"
    try:
        with probe.open("ab") as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in _NO_LOCKS
    finally:
        with contextlib.suppress(OSError):
            probe.unlink()
    return True


def exit_code(returncode: int) -> int:
    """Convert a child's return code to an exit code: 128 + N after signal N, as in a shell."""
    return 128 - returncode if returncode < 0 else returncode


def describe_exit(code: int) -> str:
    """Describe an exit code, in words that follow "the target"."""
    name = signal_name(code)
    if name is None:
        return f"exited with status {code}"
    meanings = {"SIGSEGV": " (a segmentation fault)", "SIGKILL": " (out of memory?)"}
    return f"was killed by {name}{meanings.get(name, '')}"


def signal_name(code: int) -> str | None:
    """Return the signal that an exit code stands for, or None for an ordinary exit."""
    if sys.platform == "win32":
        return None
    try:
        return signal.Signals(exit_code(code) - 128).name
    except ValueError:
        return None


def _resident_bytes(processes: list[psutil.Process]) -> int:
    total = 0
    for process in processes:
        with contextlib.suppress(psutil.Error):
            total += process.memory_info().rss
    return total


def _distinct_bytes(processes: list[psutil.Process]) -> int:
    """Return the processes' total memory, counting each shared page once.

    Linux gives proportional set sizes. Elsewhere, the estimate is the sum of the unique sizes plus
    the largest shared size.
    """
    total = 0
    largest_shared = 0
    for process in processes:
        try:
            memory = process.memory_full_info()
        except psutil.Error:
            total += _resident_bytes([process])
            continue
        if hasattr(memory, "pss"):
            total += memory.pss
        else:
            total += memory.uss
            largest_shared = max(largest_shared, memory.rss - memory.uss)
    return total + largest_shared


def _descendants(pid: int) -> list[psutil.Process]:
    """Return the descendants of a guardian or a worker, including orphans."""
    try:
        root = psutil.Process(pid)
        descendants = set(root.children(recursive=True))
        orphans = _job_or_session_members(pid)
        if orphans:
            orphans.discard(pid)
            orphans -= {parent.pid for parent in root.parents()}
    except (psutil.Error, OSError):
        return []
    for orphan in orphans:
        with contextlib.suppress(psutil.Error):
            descendants.add(psutil.Process(orphan))
    return list(descendants)


def _job_or_session_members(pid: int) -> set[int]:
    """Return the processes in the same job object or session, where orphans cannot be adopted."""
    if sys.platform == "win32":
        if _job_object and pid == os.getpid():
            return set(_job_object.members())
        return set()
    if sys.platform == "linux":
        return set()
    session = os.getsid(pid)
    members = set()
    for other in psutil.pids():
        with contextlib.suppress(OSError):
            # To getsid, 0 means the caller.
            if other != 0 and os.getsid(other) == session:
                members.add(other)
    return members


class JobObject:
    """A Windows job object, which holds this process and all that it starts from now on.

    They remain in it after their parents end, and are killed when this process ends.
    """

    def __init__(self, kernel32: Any) -> None:
        self._kernel32 = kernel32
        kernel32.CreateJobObjectW.restype = ctypes.c_void_p
        self._handle = ctypes.c_void_p(kernel32.CreateJobObjectW(None, None))
        limits = _LIMITS.pack(0, 0, _KILL_ON_JOB_CLOSE, *[0] * 16)
        kernel32.SetInformationJobObject(
            self._handle, _EXTENDED_LIMIT_INFORMATION, limits, len(limits)
        )
        kernel32.AssignProcessToJobObject(self._handle, _THIS_PROCESS)

    def cpu_seconds(self) -> float:
        """Return the user and kernel time of all processes that are or were in the job."""
        accounting = ctypes.create_string_buffer(_ACCOUNTING.size)
        self._kernel32.QueryInformationJobObject(
            self._handle, _BASIC_ACCOUNTING_INFORMATION, accounting, _ACCOUNTING.size, None
        )
        user, kernel, *_ = _ACCOUNTING.unpack(accounting.raw)
        return float((user + kernel) / _TICKS_PER_SECOND)

    def members(self) -> list[int]:
        """Return the ids of the job's processes, or none if Windows refused to create it."""
        layout = struct.Struct(f"II{_MOST_LISTED}N")
        listing = ctypes.create_string_buffer(layout.size)
        self._kernel32.QueryInformationJobObject(
            self._handle, _BASIC_PROCESS_ID_LIST, listing, layout.size, None
        )
        _, count, *pids = layout.unpack(listing.raw)
        return pids[:count]
