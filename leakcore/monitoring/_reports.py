"""What is said of a finding: its place, the evidence for it, and how it went on."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from leakcore._types import Floats, Ints
from leakcore.estimation import BLOCK_S, BLOCKS_A_DAY, moment
from leakcore.localization import Candidate, pipes_to_search
from leakcore.monitoring._anomaly import Anomaly, Sizes
from leakcore.monitoring._causes import CauseFit, pipe_distances
from leakcore.monitoring._events import BlindSpot, LeakEvent, LeakWarning, Shift
from leakcore.monitoring._settings import SETTINGS
from leakcore.monitoring._state_space import BlockEquation
from leakcore.monitoring._tracker import Tracker

_LISTED, _SHIFTS_LISTED, _WEIGHED = 25, 12, 150
_LATELY = 10 * BLOCKS_A_DAY
_BAD_FIT = (
    "One leak explains only part of this change, so its place is in doubt. "
    "It may be a very large burst, or a valve, a pump or a logger may have been changed at the time."
)


@dataclass(frozen=True)
class Place:
    """Where the model does not fit, there is only the area."""

    area: str
    candidates: tuple[Candidate, ...] = ()
    search_area: tuple[str, ...] = ()
    search_length_m: float = 0.0


class Reports:
    def __init__(self, tracker: Tracker, located: Collection[str]) -> None:
        """Pipes are named only among the `located` junctions."""
        self._tracker, self._space, self._located = tracker, tracker.space, located

    def now(self) -> datetime:
        return moment(self._tracker.history.updates[-1].step.block.last_s)

    def place(self, probabilities: Floats) -> Place:
        network, pipes, areas = self._space.network, self._space.pipes, self._space.measurement.areas
        order = pipes[np.argsort(-probabilities, kind="stable")[:_LISTED]]
        ends = network.link_nodes[order[0]]
        area = next((area.name for area in areas if np.isin(ends, area.junctions).any()), "")
        if not any(network.node_ids[end] in self._located for end in ends):
            return Place(area)
        by_link = np.bincount(pipes, probabilities, len(network.link_ids)).astype(float)
        searched = pipes_to_search(network, by_link)
        candidates = tuple(Candidate(network.link_ids[pipe], float(by_link[pipe])) for pipe in order)
        search_area, length_m = tuple(network.link_ids[p] for p in searched), float(network.length_m[searched].sum())
        return Place(area, candidates, search_area, length_m)

    def _middle(self, probabilities: Floats, search_area: Sequence[str]) -> str:
        """The pipe of the search area from which the leak is nearest, on average.

        The likeliest pipe is often just the longest one, at the area's edge.
        """
        network, pipes, reach_m = self._space.network, self._space.pipes, SETTINGS.short_search_m / 2
        searched = [network.link_index[pipe] for pipe in search_area]
        likely = np.argsort(-probabilities, kind="stable")[:_WEIGHED]
        walks_m = probabilities[likely] @ pipe_distances(self._space, likely, reach_m).clip(max=reach_m)
        return network.link_ids[pipes[np.where(np.isin(pipes, searched), walks_m, np.inf).argmin()]]

    def warning(self, anomaly: Anomaly, size: float, place: Place, noticed_at: datetime) -> LeakWarning:
        return LeakWarning(noticed_at, size, place.area, place.search_area, place.search_length_m, self._note(anomaly))

    def early_warning(self, fit: CauseFit, noticed_at: datetime) -> LeakWarning:
        place, other = self.place(fit.probabilities()), fit.lookalike()
        note = "" if other is None else self._lookalike(other)
        return LeakWarning(noticed_at, fit.size(fit.cause), place.area, place.search_area, place.search_length_m, note)

    def event(self, anomaly: Anomaly, size: float, probabilities: Floats, noticed_at: datetime) -> LeakEvent:
        place = self.place(probabilities)
        return LeakEvent(
            detected_at=self.now(),
            started_at=min(started(anomaly), noticed_at),
            noticed_at=noticed_at,
            pipe=self._middle(probabilities, place.search_area) if place.search_area else None,
            flow_m3s=size,
            search_area=place.search_area,
            candidates=place.candidates,
            kind="growing" if anomaly.course.is_slow else "burst",
            area=place.area,
            latest_flow_m3s=size,
            lost_m3=0.0,
            shifts=self._shifts(anomaly, size),
        )

    def _shifts(self, anomaly: Anomaly, size: float) -> tuple[Shift, ...]:
        """Over the last day of its course: what the leak should do to each sensor, and that plus what is left over."""
        space, regression = self._space, self._tracker.regression
        steps = [u.step for u in self._tracker.history.updates[-BLOCKS_A_DAY:] if anomaly.runs_in(u.step.block.number)]
        explained, left = np.full((2, len(steps), len(space.is_pressure)), np.nan)
        for row, step in enumerate(steps):
            known = regression.signals(np.array([step.block.number]))[0]
            misfit = _less_shared_noise(
                step,
                len(space.measurement.areas),
                step.y - step.slopes @ regression.state() - step.causes @ known,
            )
            explained[row, step.rows], left[row, step.rows] = step.causes @ anomaly.direction * size, misfit
        model, rest = (np.ma.masked_invalid(rows).mean(axis=0).filled(0) for rows in (explained, left))
        plainest = np.argsort(-np.abs(model / space.unit_noise)[: len(space.model.panel.outputs)])[:_SHIFTS_LISTED]
        return tuple(
            Shift(
                space.suspect_sensors[o].tag,
                "pressure" if space.is_pressure[o] else "flow",
                float(model[o] + rest[o]),
                float(model[o]),
            )
            for o in plainest
        )

    def as_now_known(self, event: LeakEvent, parts: Sequence[Anomaly], place: Place) -> LeakEvent:
        parts = list(filter(self._tracker.is_leak, parts)) or parts
        sizes = {part: self._tracker.sizes(part) for part in parts}
        main = max(parts, key=lambda part: np.r_[0.0, sizes[part].values[-_LATELY:]].mean())
        blocks, flows = _together(sizes.values(), main.end)
        ended_at = ended(main)
        latest = float(np.median(flows[-7:] if ended_at else flows[-3:])) if len(blocks) else event.flow_m3s
        times = (blocks * BLOCK_S + BLOCK_S // 2).astype("datetime64[s]")
        # A slow rise can first pass for a small burst. A true burst may fit a gradual course too, but is soon full.
        at_first = flows[times >= np.datetime64(event.detected_at)][: 3 * BLOCKS_A_DAY]
        grew = main.course.gradual and len(at_first) > 0 and latest > 2 * float(np.median(at_first))
        grew |= main.course.is_slow and latest > 2 * event.flow_m3s
        return replace(
            event,
            kind="growing" if grew else event.kind,
            note=self._note(main),
            ended_at=ended_at and max(ended_at, event.detected_at),
            latest_flow_m3s=latest,
            latest_candidates=place.candidates,
            latest_search_area=place.search_area,
            search_length_m=place.search_length_m,
            flow_history=tuple(zip(times.tolist(), flows.tolist(), strict=True)),
            lost_m3=float(flows @ np.diff(blocks, prepend=blocks[0] - 1)) * BLOCK_S if len(blocks) else 0.0,
        )

    def _note(self, leak: Anomaly) -> str:
        """What else it may be."""
        if leak.valve is not None:
            return (
                f"A valve that was shut or opened near pipe {self._space.network.link_ids[leak.valve]} explains this "
                "better than a leak does. Ask whether one was moved, and if so choose a later calibration period."
            )
        doubts = [_BAD_FIT] if leak.fits_badly else []
        return " ".join(doubts if leak.lookalike is None else [*doubts, self._lookalike(leak.lookalike)])

    def _lookalike(self, cause: int) -> str:
        space = self._space
        if (control := space.control_of(cause)) is not None:
            return f"A change in {space.measurement.controls.name(control)} would look much the same. Check it first."
        tag = space.suspect_sensors[cause - len(space.pipes)].tag
        return f"This rests on {tag} alone, and a fault of that sensor would look much the same. Check it first."

    def turn(self, anomaly: Anomaly, control: int) -> BlindSpot:
        unit, metres = self._space.network.units.pressure, self._tracker.size(anomaly)
        name = self._space.measurement.controls.name(control)
        amount = unit.roughly(abs(metres))
        text = (
            f"Since {started(anomaly):%d %b %Y}, the readings look as if {name} were about {amount} "
            f"{'higher' if metres > 0 else 'lower'} than before, and the model follows that. "
            "If nobody changed it, look there for a faulty valve, pump or logger, or for a burst upstream."
        )
        return BlindSpot(text, about=f"a change in {name}")

    def moved_valve(self, anomaly: Anomaly) -> BlindSpot:
        assert anomaly.valve is not None
        text = (
            f"Since {started(anomaly):%d %b %Y}, the readings look as if a valve had been shut or opened, perhaps near "
            f"pipe {self._space.network.link_ids[anomaly.valve]}. Leaks around there may be misplaced. Ask whether "
            "one was moved, and if it is to stay so, choose a later calibration period."
        )
        return BlindSpot(text, about="a valve that seems to have been moved")


def _together(parts: Collection[Sizes], end: int | None) -> tuple[Ints, Floats]:
    """The blocks before `end` in which any part ran, and the flow of them all."""
    blocks, places = np.unique(np.concatenate([part.blocks for part in parts]), return_inverse=True)
    flows = np.bincount(places, np.concatenate([part.values for part in parts])).astype(float).clip(0)
    before = blocks < (end or np.inf)
    return blocks[before], flows[before]


def started(anomaly: Anomaly) -> datetime:
    return moment((anomaly.course.start + 1 - anomaly.course.first) * BLOCK_S)


def ended(anomaly: Anomaly) -> datetime | None:
    return None if anomaly.end is None else moment(anomaly.end * BLOCK_S)


def _less_shared_noise(step: BlockEquation, areas: int, misfit: Floats) -> Floats:
    """Without what the areas' demand and the boundaries explain."""
    shared, weights = (
        np.hstack([step.sources.columns[:, :areas], step.sources.free])[step.rows],
        step.sources.own[step.rows] ** -0.5,
    )
    return misfit - shared @ np.linalg.lstsq(shared * weights[:, None], misfit * weights, rcond=None)[0]
