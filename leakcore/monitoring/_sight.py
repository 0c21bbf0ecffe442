"""How large a burst must be to be warned of, so that silence says nothing of smaller ones."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from leakcore._types import Floats, Ints
from leakcore.calibration import Calibration
from leakcore.estimation import BLOCKS_A_DAY, NINE_IN_TEN
from leakcore.hydraulics import typical_leak_m3s
from leakcore.monitoring._causes import CauseFit
from leakcore.monitoring._events import BlindSpot, Sight, Watch
from leakcore.monitoring._settings import SETTINGS
from leakcore.monitoring._state_space import StateSpace

SIGHT_SPAN: int = BLOCKS_A_DAY - 1  # the whole blocks that any burst has run through after a day


class Keenness:
    """How closely the last days' scans could have sized a burst in each pipe."""

    def __init__(self, space: StateSpace) -> None:
        self._space, self._scans, self._log_errors = space, 0, np.zeros(len(space.pipes))

    def learn(self, scan: CauseFit) -> None:
        known, self._scans = self._log_errors, self._scans + 1
        logs = np.log(scan.doubt / np.sqrt(scan.power[: len(known)]))
        self._log_errors = known + (logs - known) / min(self._scans, SETTINGS.sight_days * BLOCKS_A_DAY)

    def smallest_bursts_m3s(self) -> Floats | None:
        """As `Findings` has them. None until there has been a scan."""
        space, by_link = self._space, np.full(len(self._space.network.link_ids), np.nan)
        sizes_m3s = (SETTINGS.notice_score + NINE_IN_TEN) * np.exp(self._log_errors)
        # However plain it is, a smaller one is often sized under the least that is warned of.
        by_link[space.pipes] = sizes_m3s.clip(SETTINGS.small_leak * space.typical_m3s)
        return by_link if self._scans else None


class Sights:
    """What is said of the smallest burst in each link."""

    def __init__(self, calibration: Calibration, watched: tuple[Watch, ...], smallest_m3s: Floats) -> None:
        self._network, self._watched = calibration.model.network, watched
        self._smallest_m3s, self._typical_m3s = smallest_m3s, typical_leak_m3s(self._network)
        self._largest_m3s = SETTINGS.largest_leak * self._typical_m3s
        by_pressures = {watch.area for watch in watched if watch.method == "pressures"}
        self._junctions = {area.name: area.junctions for area in calibration.areas if area.name in by_pressures}
        self._all_junctions = [junction for junctions in self._junctions.values() for junction in junctions]

    def overall(self) -> Sight | None:
        is_all = len(self._junctions) == len(self._watched)
        return self._around(
            self._all_junctions, "the pipework" if is_all else "the pipework that is watched by pressures"
        )

    def by_area(self) -> tuple[Watch, ...]:
        sights = (self._around(self._junctions.get(watch.area, ()), "its pipework") for watch in self._watched)
        return tuple(
            replace(watch, text=f"{watch.text} {sight.text}", sight=sight) if sight else watch
            for watch, sight in zip(self._watched, sights, strict=True)
        )

    def by_pipe(self) -> dict[str, float]:
        pipes = self._pipes_at(self._all_junctions)
        pipes = pipes[self._smallest_m3s[pipes] <= self._largest_m3s]
        return {self._network.link_ids[pipe]: float(f"{self._smallest_m3s[pipe]:.3g}") for pipe in pipes.tolist()}

    def blind_spots(self) -> list[BlindSpot]:
        """If most leaks would go unseen on most of the pipe."""
        sizes, lengths = self._sizes_and_lengths(self._all_junctions)
        usual_m3s = SETTINGS.usual_leak * self._typical_m3s
        if not len(sizes) or (share := np.average(sizes > usual_m3s, weights=lengths)) <= 0.5:
            return []
        text = f"On {share:.0%} of the pipework, a burst of {self._text(usual_m3s)} could pass unnoticed."
        return [BlindSpot(f"{text} More loggers or flow meters would help.", about="bursts of a usual size")]

    def _pipes_at(self, junctions: Collection[str]) -> Ints:
        network = self._network
        inside = np.isin(network.link_nodes, [network.node_index[junction] for junction in junctions]).any(axis=1)
        return np.flatnonzero(inside & ~np.isnan(self._smallest_m3s))

    def _sizes_and_lengths(self, junctions: Collection[str]) -> tuple[Floats, Floats]:
        pipes = self._pipes_at(junctions)
        return self._smallest_m3s[pipes], self._network.length_m[pipes]

    def _around(self, junctions: Collection[str], whole: str) -> Sight | None:
        sizes, lengths = self._sizes_and_lengths(junctions)
        if not len(sizes):
            return None
        largest = self._largest_m3s
        quantiles = np.quantile(sizes, (0.5, 0.9), weights=lengths, method="inverted_cdf").tolist()
        half, most = (size if size <= largest else None for size in quantiles)
        if half is None:
            return Sight(None, None, f"On most of {whole}, even a burst of {self._text(largest)} may not show.")
        text = f"Within a day, a burst of {self._text(half)} would show on half of {whole}"
        if most is None:
            return Sight(half, None, f"{text}. On a tenth or more, even one of {self._text(largest)} may not.")
        if self._text(most) == self._text(half):
            return Sight(
                half, most, f"Within a day, a burst of {self._text(most)} would show on nine tenths of {whole}."
            )
        return Sight(half, most, f"{text}, and one of {self._text(most)} on nine tenths.")

    def _text(self, flow_m3s: float) -> str:
        return self._network.units.flow.roughly(flow_m3s)
