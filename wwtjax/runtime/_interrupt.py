"""Ctrl-C on the command line.

Python handles a signal only once XLA returns, which may take hours, and shutting Python
down while XLA's threads compile can crash it. So a thread of its own hears the signal,
and ends the process without shutting down.
"""

import contextlib
import os
import signal
import socket
import threading
from collections.abc import Iterator

from ._activity import say

_EXIT_CODE = 128 + signal.SIGINT  # as a shell reports it
_PATIENCE = 5.0  # s; what is stored survives a kill too, so the wait can be short
_storing = threading.RLock()


def uninterrupted() -> contextlib.AbstractContextManager:
    """Ctrl-C waits a few seconds for what is within, such as storing finished work."""
    return _storing


@contextlib.contextmanager
def ending_on_interrupt(message: str) -> Iterator[None]:
    """Within, Ctrl-C prints the message and ends the process."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    # A shell has a job in the background ignore the signal.
    is_heeded = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not (in_main_thread and is_heeded):
        yield
        return

    # Python writes each signal's number at once, on Windows only to a socket.
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    listener = threading.Thread(target=_listen, args=(receiver, message), daemon=True)
    listener.start()
    earlier = signal.set_wakeup_fd(sender.fileno())
    signal.signal(signal.SIGINT, lambda *_: None)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.set_wakeup_fd(earlier)
        sender.close()


def _listen(receiver: socket.socket, message: str) -> None:
    with receiver:
        while numbers := receiver.recv(64):
            if signal.SIGINT in numbers:
                _end(message)


def _end(message: str) -> None:
    try:
        _storing.acquire(timeout=_PATIENCE)
        say(message)
    finally:  # even if stderr is a pipe whose reader the same Ctrl-C has ended
        os._exit(_EXIT_CODE)
