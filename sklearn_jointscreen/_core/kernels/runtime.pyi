from contextlib import AbstractContextManager
from contextvars import ContextVar
from threading import Event

abandoned: ContextVar[Event | None]

def parts_used() -> AbstractContextManager[set[str | tuple[int, int]]]: ...
