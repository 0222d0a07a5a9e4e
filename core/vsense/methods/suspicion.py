"""The checks for faults that a load can mimic, so that the misfit does not show them."""

from collections.abc import Collection
from dataclasses import dataclass, field

from vsense.methods.cancelling import CancellationCheck
from vsense.methods.groups import GroupCheck
from vsense.methods.whitened import Whitened
from vsense.model import Model


@dataclass(frozen=True)
class Suspicion:
    flags: tuple[str, ...] = ()
    excluded: dict[int, str] = field(default_factory=dict)  # by the channel's number

    def lasting_flags(self, named_sensors: Collection[str]) -> tuple[str, ...]:
        """Those that hold after sensors were named one by one. With several, that may have been the healthy side."""
        return self.flags if self.excluded or len(named_sensors) > 1 else ()


class HiddenFaultCheck:
    def __init__(self, model: Model) -> None:
        self._groups, self._cancelling = GroupCheck(model.channels), CancellationCheck(model)

    def __call__(self, seen: Whitened, sound: Collection[str]) -> Suspicion:
        """`sound` are the sensors that gravity confirms."""
        blamed = self._groups(seen, sound)
        flags = ["sensors_disagree"] * (blamed is not None)
        if not blamed and self._cancelling(seen).mean() >= 1 / 3:
            flags.append("cancelling_load")
        return Suspicion(tuple(flags), blamed or {})
