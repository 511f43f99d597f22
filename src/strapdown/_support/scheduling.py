"""Asking the operating system to run this thread promptly."""

import ctypes
import os
import platform
import struct
import sys

_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274, "riscv64": 274}  # Python has no wrapper for this call
_SLICE_NS = 300_000


def ask_for_short_slices() -> None:
    """Ask Linux for short turns on the processor, which it gives sooner: on waking, not after a busy task's.

    It takes no privilege and gives no larger share. Kernels before 6.12 and other systems are unmoved.
    """
    call = _SCHED_SETATTR.get(platform.machine()) if sys.maxsize > 2**32 else None
    if sys.platform == "linux" and call and os.sched_getscheduler(0) == os.SCHED_OTHER:
        # struct sched_attr: size, policy, flags, nice, priority, runtime, deadline, period
        wish = struct.pack("=IIQiIQQQ", 48, os.SCHED_OTHER, 0, os.nice(0), 0, _SLICE_NS, 0, 0)
        ctypes.CDLL(None).syscall(call, 0, wish, 0)
