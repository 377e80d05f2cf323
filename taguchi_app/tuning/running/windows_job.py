"""A Windows job object, which holds a process's descendants even after their parents have gone."""

import ctypes
import struct
from typing import Any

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
