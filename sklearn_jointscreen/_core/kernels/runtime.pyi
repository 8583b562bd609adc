from contextlib import AbstractContextManager
from contextvars import ContextVar
from threading import Event

LEVELS: tuple[str, ...]
AVAILABLE: tuple[str, ...]
LEVEL: str
abandoned: ContextVar[Event | None]

def parts_used() -> AbstractContextManager[set[str | tuple[int, int]]]: ...
