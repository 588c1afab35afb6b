"""Ctrl-C. This is loaded before it is handled, so it imports next to nothing."""

import atexit
import os
import signal
import sys
from types import FrameType

INTERRUPTED = 128 + signal.SIGINT
_RETRY = 0.02  # seconds


def interrupt_cleanly() -> None:
    """From the caller on, Ctrl-C waits for any import to end, and then raises once.

    An import that is interrupted may swallow the signal, call it a broken installation, or crash.
    """
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return
    caller = sys._getframe(1)

    def interrupt(_: int, frame: FrameType | None) -> None:
        while frame and frame is not caller:
            if frame.f_code.co_filename.startswith("<frozen importlib"):
                signal.signal(signal.SIGALRM, lambda *_: os.kill(os.getpid(), signal.SIGINT))
                signal.setitimer(signal.ITIMER_REAL, _RETRY)
                return
            frame = frame.f_back
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        raise KeyboardInterrupt

    try:
        signal.signal(signal.SIGINT, interrupt)
    except ValueError:  # not the main thread, which alone gets signals
        return
    atexit.register(_stop_handling)


def _stop_handling() -> None:
    signal.setitimer(signal.ITIMER_REAL, 0)
    if callable(signal.getsignal(signal.SIGINT)):
        signal.signal(signal.SIGINT, signal.SIG_DFL)
