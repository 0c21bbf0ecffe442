"""The hours that went unwatched because a tank had run dry."""

from dataclasses import dataclass

from leakcore._types import Bools
from leakcore.estimation import BLOCK_S, moment, running_dry, seconds_of
from leakcore.hydraulics import HOUR_S
from leakcore.monitoring._blocks import usual_step_s
from leakcore.monitoring._events import BlindSpot
from leakcore.network import DAY_S, Network
from leakcore.telemetry import Panel, Readings

_MADE_UP_S = 7 * DAY_S  # a burst that began unwatched shows well within this much watching


@dataclass(frozen=True)
class DrySpells:
    tanks: tuple[str, ...] = ()
    total_s: int = 0
    first_s: int = 0
    last_s: int = 0

    def with_rows(self, network: Network, readings: Readings, normal: Bools, new: Bools) -> "DrySpells":
        """`new` marks the rows that are yet to be counted, and `normal` those of the calibration period."""
        panel = Panel(network, readings.sensors)
        dry = running_dry(network, panel, readings.values, normal) & new[:, None]
        if not (seconds := seconds_of(readings)[dry.any(axis=1)].tolist()):
            return self
        tanks = {*self.tanks, *(network.node_ids[tank] for tank in panel.elements["level"][dry.any(axis=0)])}
        total_s = self.total_s + len(seconds) * round(usual_step_s(readings, normal))
        return DrySpells(tuple(sorted(tanks)), total_s, self.first_s if self.tanks else seconds[0], seconds[-1])

    def blind_spots(self, now_s: int) -> list[BlindSpot]:
        """None for less than a block, which the hours beside it make up for."""
        if self.total_s < BLOCK_S:
            return []
        first, last = (f"{moment(seconds):%d %b %Y}" for seconds in (self.first_s, self.last_s))
        text = (
            f"The level in {' or '.join(self.tanks)} read empty for {self.total_s / HOUR_S:.0f} hours "
            f"{f'on {first}' if first == last else f'between {first} and {last}'}. The model cannot follow an empty "
            "tank, so those hours were not watched. A large leak or a failed gauge can be the cause."
        )
        return [BlindSpot(text, is_current=now_s - self.last_s < _MADE_UP_S, about="a tank that reads empty")]
