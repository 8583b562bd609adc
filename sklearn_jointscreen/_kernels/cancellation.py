"""Ctrl-C reaches only the main thread. Long work in any other looks here."""

from contextvars import ContextVar
from threading import Event

#: Set in a worker thread; the event fires when nobody waits for its result any more.
abandoned: ContextVar[Event | None] = ContextVar("abandoned", default=None)


def stop_if_abandoned() -> None:
    event = abandoned.get()
    if event is not None and event.is_set():
        raise KeyboardInterrupt
