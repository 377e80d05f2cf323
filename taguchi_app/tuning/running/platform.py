"""Every call that differs between operating systems."""

import contextlib
import ctypes
import errno
import os
import signal
import struct
import subprocess
import sys
from pathlib import Path
from typing import IO, Any

import psutil

_BASIC_PROCESS_ID_LIST, _EXTENDED_LIMIT_INFORMATION = 3, 9
_KILL_ON_JOB_CLOSE = 0x2000
_THIS_PROCESS = ctypes.c_void_p(-1)
_MOST_LISTED = 4096
# JOBOBJECT_EXTENDED_LIMIT_INFORMATION, in which the third field holds the flags.
_LIMITS = struct.Struct("qqINNINII6Q4N")


class JobObject:
    """This process and all that it starts from now on. They are killed when it ends."""

    def __init__(self, kernel32: Any) -> None:
        self._kernel32 = kernel32
        kernel32.CreateJobObjectW.restype = ctypes.c_void_p
        self._handle = ctypes.c_void_p(kernel32.CreateJobObjectW(None, None))
        limits = _LIMITS.pack(0, 0, _KILL_ON_JOB_CLOSE, *[0] * 16)
        kernel32.SetInformationJobObject(
            self._handle, _EXTENDED_LIMIT_INFORMATION, limits, len(limits)
        )
        kernel32.AssignProcessToJobObject(self._handle, _THIS_PROCESS)

    def members(self) -> list[int]:
        """The ids of the processes in the job; none if Windows refused the job."""
        layout = struct.Struct(f"II{_MOST_LISTED}N")
        listing = ctypes.create_string_buffer(layout.size)
        self._kernel32.QueryInformationJobObject(
            self._handle, _BASIC_PROCESS_ID_LIST, listing, layout.size, None
        )
        _, count, *pids = layout.unpack(listing.raw)
        return pids[:count]


_PR_SET_CHILD_SUBREAPER = 36
_KILL_PASSES = 100
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)

_job_object: JobObject | None = None


def own_process_group() -> dict[str, Any]:
    """Popen options that keep Ctrl-C, and a kill of our group, away from the child."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def adopt_orphans() -> None:
    """Keep hold of descendants whose parents end. Only a guardian or a worker may do this.

    Linux makes us their parent, and Windows keeps them in a job object. Elsewhere they are found
    by their session, which the guardian leads.
    """
    global _job_object
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    elif sys.platform == "win32":
        _job_object = JobObject(ctypes.WinDLL("kernel32"))


def volunteer_when_memory_runs_out() -> None:
    """On Linux, have the kernel end this process and its children rather than the study."""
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
    """Kill everything below a process, and again whatever that forked in the meantime."""
    for _ in range(_KILL_PASSES):
        living = [process for process in _descendants(pid) if is_alive(process)]
        if not living:
            return
        for process in living:
            with contextlib.suppress(psutil.Error):
                process.kill()


def kill_group(leader: int) -> None:
    """Kill a process started with `own_process_group`, and on POSIX its whole group."""
    with contextlib.suppress(OSError, psutil.Error):
        if sys.platform == "win32":
            psutil.Process(leader).kill()
        else:
            os.killpg(leader, signal.SIGKILL)


def use_more_than(megabytes: float, pid: int) -> bool:
    """Whether the descendants of `pid` use more memory than this, counting shared pages once."""
    # Resident sizes are cheap, and never too small. The exact size is taken twice, since a fork
    # or an exit while it is summed moves pages from one process's share to another's.
    measures = (_resident_bytes, _distinct_bytes, _distinct_bytes)
    return all(measure(_descendants(pid)) > megabytes * 2**20 for measure in measures)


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
    """A child's return code as a code to exit with: 128 + N after signal N, as shells do."""
    return 128 - returncode if returncode < 0 else returncode


def describe_exit(code: int) -> str:
    name = signal_name(code)
    if name is None:
        return f"exited with status {code}"
    meanings = {"SIGSEGV": " (a segmentation fault)", "SIGKILL": " (out of memory?)"}
    return f"was killed by {name}{meanings.get(name, '')}"


def signal_name(code: int) -> str | None:
    """The signal that this exit code stands for, or None for an ordinary exit."""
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
    """Total memory: proportional set sizes on Linux, or unique plus largest shared elsewhere."""
    own = shared = 0
    for process in processes:
        try:
            memory = process.memory_full_info()
        except psutil.Error:
            own += _resident_bytes([process])
            continue
        own += getattr(memory, "pss", memory.uss)
        shared = max(shared, 0 if hasattr(memory, "pss") else memory.rss - memory.uss)
    return own + shared


def _descendants(pid: int) -> list[psutil.Process]:
    """The descendants of a guardian or a worker, including orphans."""
    try:
        root = psutil.Process(pid)
        found = set(root.children(recursive=True))
        if orphans := _kin(pid):
            orphans -= {pid, *(parent.pid for parent in root.parents())}
    except (psutil.Error, OSError):
        return []
    for orphan in orphans:
        with contextlib.suppress(psutil.Error):
            found.add(psutil.Process(orphan))
    return list(found)


def _kin(pid: int) -> set[int]:
    """The processes in the same job object or session, where orphans cannot be adopted."""
    if sys.platform == "win32":
        return set(_job_object.members() if _job_object and pid == os.getpid() else ())
    if sys.platform == "linux":
        return set()
    session, members = os.getsid(pid), set()
    for other in psutil.pids():
        with contextlib.suppress(OSError):
            # To getsid, 0 means the caller.
            members |= {other} if other and os.getsid(other) == session else set()
    return members
