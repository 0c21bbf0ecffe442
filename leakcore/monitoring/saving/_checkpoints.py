"""Saving a monitor, and reading it back. What has not changed since the last time is not written again."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np
from safetensors import SafetensorError

from leakcore._errors import LeakcoreError
from leakcore._parallel import one_thread
from leakcore.monitoring._following import Follower
from leakcore.monitoring._monitor import Monitor
from leakcore.monitoring._tracker import Tracker
from leakcore.monitoring.saving._plain import Parts, Reader, Writer, Written
from leakcore.network import Network

_SAME = 1e-2  # of a standard deviation: another computer rounds otherwise


class StateError(LeakcoreError):
    """A saved state cannot be used. It can be worked out again from the readings."""


@dataclass(frozen=True)
class Checkpoint:
    """Each list names a part, and then the parts which that one needs."""

    settled_until: datetime
    monitor: tuple[str, ...]
    filter: tuple[str, ...]


class Checkpoints:
    def __init__(self, network: Network, parts: Parts) -> None:
        self._network, self._parts = network, parts
        self._written: Written = WeakKeyDictionary()
        self._filters: WeakKeyDictionary[Monitor, tuple[int, tuple[str, ...]]] = WeakKeyDictionary()  # and its block

    def save(self, monitor: Monitor) -> Checkpoint:
        if monitor._follower and self._filters.get(monitor, (None,))[0] != monitor._open_block:
            follower = monitor._following()
            tracker = follower.tracker
            # The filter's own results would be most of the state, and are quick to work out again from these.
            past = [update.step for update in tracker.history.updates], tracker.regression.state()
            of_past = Writer(self._parts, self._written, {}).write(past)
            saved = follower, tracker.outlook(), of_past[0]
            names = Writer(self._parts, self._written, self._given(monitor)).write(saved)
            self._filters[monitor] = monitor._open_block, (*names, *of_past)
        names = Writer(self._parts, self._written, {"network": self._network}).write(monitor)
        return Checkpoint(monitor.settled_until, tuple(names), self._filters[monitor][1] if monitor._follower else ())

    def load(self, checkpoint: Checkpoint) -> Monitor:
        """Raises StateError, as may the monitor's `take` and `result` when they first need the filter."""
        with _as_state_error():
            monitor: Monitor = Reader(self._parts, self._written, {"network": self._network}).read(
                checkpoint.monitor[0]
            )
            monitor._follower = None
            if checkpoint.filter:
                monitor._follower = partial(self._load_filter, checkpoint.filter[0], self._given(monitor))
                self._filters[monitor] = monitor._open_block, checkpoint.filter
        return monitor

    def _given(self, monitor: Monitor) -> dict[str, object]:
        assert monitor._calibration
        return {"network": monitor._calibration.model.network, "model": monitor._calibration.model}

    def _load_filter(self, name: str, given: dict[str, object]) -> Follower:
        with _as_state_error(), one_thread:
            follower: Follower
            follower, outlook, past = Reader(self._parts, self._written, given).read(name)
            follower.reopen(outlook, partial(self._run_again, past))
        return follower

    def _run_again(self, past: str, tracker: Tracker) -> None:
        with _as_state_error(), one_thread:
            steps, state = Reader(self._parts, self._written, {}).read(past)
            tracker.history.run_again(steps)
            tracker.regression.trace_again()
            spread = np.sqrt(np.abs(np.diag(tracker.history.first.covariance)))
            if (np.abs(tracker.regression.state() - state) > _SAME * spread).any():
                raise ValueError("the filter does not come to where it was")


@contextmanager
def _as_state_error() -> Iterator[None]:
    try:
        yield
    except (
        LookupError,
        ValueError,
        TypeError,
        AttributeError,
        AssertionError,
        RecursionError,
        SafetensorError,
    ) as error:
        raise StateError(f"The monitor's saved state cannot be used: {str(error)[:200]}.") from None
