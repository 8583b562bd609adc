"""What ``JointScreeningCoder.encode`` returns."""

from typing import Any

from sklearn.utils import Bunch

from sklearn_jointscreen._core.plan.route import Route


class Encoded(Bunch):
    """Every item has an entry for each signal, so that programs may loop over them or frame them.

    ``route`` belongs to the whole batch. It can be read like an item, but is not listed as one.
    """

    def __init__(self, route: Route, items: dict[str, Any]) -> None:
        super().__init__(**items)
        object.__setattr__(self, "route", route)  # a Bunch would make it an item

    def __missing__(self, key: str) -> Any:
        return vars(self)[key]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.route, dict(self))
