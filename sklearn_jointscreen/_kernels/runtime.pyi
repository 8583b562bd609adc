from contextvars import ContextVar
from threading import Event

abandoned: ContextVar[Event | None]
