"""A second process, for the work that holds Python's lock: drawing figures, and compiling kernels."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

Later = Callable[[], Any]  # waits for a result, and returns it


class Helper:
    """This one is no process: each task is done here, when its result is asked for."""

    is_apart = False

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Later:
        return partial(function, *arguments)


class ForkedHelper(Helper):
    """It only returns bytes, and ends when its parent does. Whatever it fails to do is done here."""

    is_apart = True

    def __init__(self, connection: Connection, courier: ThreadPoolExecutor) -> None:
        self._connection = connection
        self._courier = courier

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Later:
        task = pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL)
        return partial(_result, self._courier.submit(self._exchange, task), partial(function, *arguments))

    def _exchange(self, task: bytes) -> tuple[Any, ...]:
        with suppress(OSError, EOFError):
            self._connection.send_bytes(task)
            return self._connection.recv()
        return ()


def _result(reply: Future[tuple[Any, ...]], here: Later) -> Any:
    return reply.result()[0] if reply.result() else here()


@contextmanager
def forked_helper() -> Iterator[Helper]:
    """A fork is safe only on Linux, and before any thread starts. Open it before any lock, which it would share."""
    if sys.platform != "linux" or threading.active_count() > 1:
        yield Helper()
        return
    own_end, other_end = multiprocessing.Pipe()
    try:
        process_id = os.fork()
    except OSError:
        yield Helper()
        return
    if process_id == 0:
        own_end.close()
        _serve(other_end)
    other_end.close()
    with own_end, ThreadPoolExecutor(1) as courier:
        try:
            yield ForkedHelper(own_end, courier)
        finally:
            os.kill(process_id, signal.SIGKILL)
            os.waitpid(process_id, 0)


def _serve(connection: Connection) -> None:
    """Each reply holds the result, or nothing."""
    try:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)
        for stream in (1, 2):  # whoever reads the parent's need not wait for this process
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        while True:
            function, arguments = connection.recv()
            reply: tuple[Any, ...] = ()
            with suppress(Exception):
                reply = (function(*arguments),)
            connection.send(reply)
    finally:
        os._exit(0)
