"""The filter and its alerts, taken on from block to block."""

from collections.abc import Callable, Sequence
from copy import deepcopy

import numpy as np

from leakcore._errors import SettingError
from leakcore.calibration import Calibration
from leakcore.monitoring._alerts import Alerts
from leakcore.monitoring._blocks import Block
from leakcore.monitoring._events import Findings, LeakWarning
from leakcore.monitoring._explaining import explain
from leakcore.monitoring._hourly_looks import HourlyLooks, Sign
from leakcore.monitoring._outlook import Outlook
from leakcore.monitoring._state_space import BlockEquation, StateSpace
from leakcore.monitoring._tracker import Tracker
from leakcore.monitoring._warm_up import warm_up
from leakcore.monitoring._watching import located_junctions

_TOO_SHORT = "The calibration period holds no whole six hours of readings. Choose another."


class Follower:
    def __init__(self, calibration: Calibration, known: Sequence[Block]) -> None:
        """`known` are the blocks of the calibration period."""
        if not known:
            raise SettingError(_TOO_SHORT)
        space = StateSpace(calibration.model, known)
        steps = [step for block in known if len((step := space.equation(block, np.zeros(space.size), {}, {})).y)]
        if not steps:
            raise SettingError(_TOO_SHORT)
        self._space, self._tracker = space, Tracker(space, *warm_up(space, steps))
        self._looks = HourlyLooks(space, steps)
        self._alerts = Alerts(self._tracker, located_junctions(calibration))
        self._accuracy = space.measurement.simulator.solver.accuracy
        self._asleep: tuple[Outlook | None, Callable[[Tracker], None]] | None = None

    def reopen(self, outlook: Outlook | None, run_again: Callable[[Tracker], None]) -> None:
        """Of one that was saved. Its history is run again only when a block ends, since an hour needs just this."""
        self._space.reopen()
        self._asleep = outlook, run_again

    @property
    def tracker(self) -> Tracker:
        if self._asleep:
            self._asleep[1](self._tracker)
            self._asleep = None
        return self._tracker

    def _start_cold(self) -> None:
        """A solve starts from the last one, which a monitor that was saved and read again no longer has."""
        self._space.measurement.simulator.solver.start_cold(self._accuracy)

    def take(self, block: Block) -> None:
        tracker = self.tracker
        self._start_cold()
        tracker.regression.expect(block.number)
        step, sign = tracker.assumed(block.number).equation(block), None
        if len(step.y):
            sign = self._first_sign(block, step)
            self._looks.learn(step)
            explain(tracker, step)
        self._alerts.update(sign)
        self._accuracy = self._space.measurement.simulator.solver.accuracy

    def early_warning(self, so_far: Block) -> LeakWarning | None:
        """From the first hours of the block that it will take next."""
        sign = self._first_sign(so_far, None)
        return self._alerts.early_warning(sign) if sign else None

    def _first_sign(self, block: Block, whole: BlockEquation | None) -> Sign | None:
        if self._alerts.early:
            return None
        outlook = self._asleep[0] if self._asleep else self._tracker.outlook()
        return self._looks.first_sign(outlook, block, self._start_cold, whole) if outlook else None

    def findings(self) -> Findings:
        """The last look at each leak is taken on a copy, since how often it is taken must not bear on what follows."""
        tracker = self.tracker
        self._start_cold()
        if (alerts := self._alerts).outdated():
            shared = (self._space, *tracker.history.unchanging(), *alerts.as_raised())
            alerts = deepcopy(alerts, {id(part): part for part in shared})
            alerts.bring_up_to_date()
        return Findings(
            tuple(alerts.events()),
            tuple(alerts.faults()),
            tuple(alerts.open_warnings()),
            tuple(alerts.withdrawn()),
            tuple(alerts.turns()),
            tracker.keenness.smallest_bursts_m3s(),
        )
