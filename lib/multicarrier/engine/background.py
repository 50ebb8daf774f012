"""Work beside the caller, who stays free to show progress, keep the time limit and take Ctrl-C."""

import ctypes
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from multiprocessing import Pipe
from queue import Empty, SimpleQueue
from threading import Event, Thread
from typing import Any

import highspy

from multicarrier.engine.clock import clock, within

CAN_FORK = sys.platform == "linux" and hasattr(os, "fork")
KILL_WITH_PARENT = 1  # PR_SET_PDEATHSIG
PATIENCE = 0.1  # seconds to wait for a cancelled thread; a solver that is busy ends by itself a little later

Work = Callable[[Callable[[Any], None]], None]  # takes the function with which it sends its messages
Receive = Callable[[float], Any]  # waits so many seconds for the next message, and returns None if there is none

# The child runs only a solver, which takes no lock of another thread.
warnings.filterwarnings("ignore", "This process .* is multi-threaded", DeprecationWarning, __name__)


def end_highs_threads() -> None:
    """HiGHS keeps worker threads for each thread that calls it. A forked child would wait for them for ever."""
    highspy.Highs.resetGlobalScheduler(True)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=end_highs_threads)


def _guarded(work: Work, send: Callable[[Any], None]) -> None:
    try:
        work(send)
    except BaseException as error:
        send(error)


def _raised(message: Any) -> Any:
    if isinstance(message, BaseException):
        raise message
    return message


@contextmanager
def in_thread(work: Work) -> Iterator[Receive]:
    """Run `work` in a thread, whose clock runs out on leaving."""
    messages, cancelled = SimpleQueue[Any](), Event()

    def run() -> None:
        with within(cancelled=(*clock().cancelled, cancelled)):
            _guarded(work, messages.put)
        end_highs_threads()

    def receive(seconds: float) -> Any:
        with suppress(Empty):
            return _raised(messages.get(timeout=max(seconds, 0.0)))

    (thread := Thread(target=copy_context().run, args=(run,))).start()
    try:
        yield receive
    finally:
        cancelled.set()
        thread.join(PATIENCE)


@contextmanager
def in_process(work: Work) -> Iterator[Receive]:
    """Run `work` in a forked child, which is killed on leaving. This is for a solver that nothing else can stop.

    If the child dies, receiving raises `EOFError`.
    """
    ours, theirs = Pipe(duplex=False)
    if not (child := os.fork()):
        try:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            (libc := ctypes.CDLL(None)).prctl(KILL_WITH_PARENT, signal.SIGKILL)

            def send(message: Any) -> None:
                libc.fflush(None)  # the solver's log
                theirs.send(message)

            _guarded(work, send)
        finally:
            os._exit(0)
    try:
        theirs.close()
        yield lambda seconds: _raised(ours.recv()) if ours.poll(max(seconds, 0.0)) else None
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        ours.close()
