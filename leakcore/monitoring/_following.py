"""The filter and its alerts, taken on from block to block."""

from collections.abc import Sequence
from copy import deepcopy

import numpy as np

from leakcore._errors import SettingError
from leakcore.calibration import Calibration
from leakcore.monitoring._alerts import Alerts
from leakcore.monitoring._blocks import Block
from leakcore.monitoring._events import Findings, LeakWarning
from leakcore.monitoring._explaining import explain
from leakcore.monitoring._hourly_looks import HourlyLooks
from leakcore.monitoring._state_space import StateSpace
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
        self.tracker = Tracker(space, *warm_up(space, steps))
        self._looks = HourlyLooks(self.tracker, steps)
        self._alerts = Alerts(self.tracker, located_junctions(calibration))
        self._accuracy = space.measurement.simulator.solver.accuracy

    def _start_cold(self) -> None:
        """A solve starts from the last one, which a monitor that was saved and read again no longer has."""
        self.tracker.space.measurement.simulator.solver.start_cold(self._accuracy)

    def take(self, block: Block) -> None:
        self._start_cold()
        self.tracker.regression.expect(block.number)
        step, sign = self.tracker.equation(block, block.number), None
        if len(step.y):
            sign = self._looks.first_sign(block, self._start_cold, step)
            self._looks.learn(step)
            explain(self.tracker, step)
        self._alerts.update(sign)
        self._accuracy = self.tracker.space.measurement.simulator.solver.accuracy

    def early_warning(self, so_far: Block) -> LeakWarning | None:
        """From the first hours of the block that it will take next."""
        sign = self._looks.first_sign(so_far, self._start_cold, None)
        return self._alerts.early_warning(sign) if sign else None

    def findings(self) -> Findings:
        """The last look at each leak is taken on a copy, since how often it is taken must not bear on what follows."""
        self._start_cold()
        if (alerts := self._alerts).outdated():
            shared = (self.tracker.space, *self.tracker.history.unchanging(), *alerts.as_raised())
            alerts = deepcopy(alerts, {id(part): part for part in shared})
            alerts.bring_up_to_date()
        return Findings(
            tuple(alerts.events()),
            tuple(alerts.faults()),
            tuple(alerts.open_warnings()),
            tuple(alerts.withdrawn()),
            tuple(alerts.turns()),
        )
