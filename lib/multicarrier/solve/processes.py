"""Work in copies of this process, which can be ended at any moment and can use other cores."""

import ctypes
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from multiprocessing import Pipe
from multiprocessing.connection import Connection, wait
from typing import Any, Literal, NoReturn, TypeVar

from multicarrier.errors import InputError, SolverFailure
from multicarrier.progress import QUIET, progress

CAN_FORK = sys.platform == "linux"
KILL_WITH_PARENT = 1  # PR_SET_PDEATHSIG

Cores = int | Literal["all"]
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


@contextmanager
def apart(work: Callable[[Callable[[Any], None]], None]) -> Iterator[Connection]:
    """Run `work(send)` in a copy of this process, and yield the end at which its messages arrive.

    The copy is killed on leaving. That stops any solver, those that never look up from their work included.
    """
    ours, theirs = Pipe(duplex=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of other threads' locks, which a solver never takes
        child = os.fork()
    if not child:
        _serve(work, theirs)
    try:
        theirs.close()
        yield ours
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        ours.close()


def _serve(work: Callable[[Callable[[Any], None]], None], connection: Connection) -> NoReturn:
    context = copy_context()

    def run() -> None:
        try:
            context.run(work, connection.send)
        except BaseException as error:
            connection.send(error)

    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        for stream in (1, 2):  # SCIP prints whatever it is told
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        os.environ[QUIET] = "1"
        ctypes.CDLL(None).prctl(KILL_WITH_PARENT, signal.SIGKILL)
        # HiGHS keeps helper threads for each thread that calls it, and a fork does not copy them.
        (thread := threading.Thread(target=run)).start()
        thread.join()
    finally:
        os._exit(0)


def core_count(cores: Cores) -> int:
    if cores != "all" and (isinstance(cores, bool) or not isinstance(cores, int) or cores < 1):
        raise InputError(f"cores: expected a whole number, at least 1, or 'all', not {cores!r}.")
    return 1 if not CAN_FORK else len(os.sched_getaffinity(0)) if cores == "all" else cores


def each(work: Callable[[Item], Outcome], items: Sequence[Item], cores: Cores, unit: str) -> list[Outcome]:
    """Return `work(item)` for each item, with so many at work at once. Their errors and warnings are raised here."""
    if (count := core_count(cores)) == 1:
        return [work(item) for item in progress(items, f"{unit.capitalize()}s", unit=unit)]

    def job(item: Item) -> Callable[[Callable[[Any], None]], None]:
        def run(send: Callable[[Any], None]) -> None:
            with warnings.catch_warnings(record=True) as caught:
                outcome = work(item)
            send((outcome, [warning.message for warning in caught]))

        return run

    outcomes, waiting, running = {}, list(enumerate(items))[::-1], dict[Any, tuple[int, ExitStack]]()
    with ExitStack() as all_jobs, progress(None, f"{unit.capitalize()}s", total=len(items), unit=unit) as bar:
        while waiting or running:
            while waiting and len(running) < count:
                (number, item), stack = waiting.pop(), all_jobs.enter_context(ExitStack())
                running[stack.enter_context(apart(job(item)))] = number, stack
            for line in wait(running):
                number, stack = running.pop(line)
                outcomes[number], warned = received(line)
                stack.close()
                for warning in warned:
                    warnings.warn(warning, stacklevel=4)
                bar.update()
    return [outcomes[number] for number in range(len(items))]


def received(line: Any) -> Any:
    """Return a copy's next message, or raise its error."""
    try:
        message = line.recv()
    except EOFError:
        raise SolverFailure("A solver's process died, perhaps for lack of memory. Use fewer steps.") from None
    if isinstance(message, BaseException):
        raise message
    return message
