"""The version of the state that pickles hold."""

from typing import Any

from sklearn.base import BaseEstimator

from sklearn_jointscreen._problem.mapped import detached

#: Raise this when the state changes, and migrate older states in ``__setstate__``.
FORMAT_VERSION = 1


class VersionedEstimator(BaseEstimator):
    """Stamps its pickles, and refuses those of a later release."""

    def __getstate__(self) -> dict[str, Any]:
        state = {name: detached(value) for name, value in super().__getstate__().items()}
        return state | {"_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_format_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was stored in format version {version}, and this "
                f"release reads versions up to {FORMAT_VERSION}. Upgrade sklearn_jointscreen."
            )
        super().__setstate__(state)
