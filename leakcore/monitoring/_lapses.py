"""Whether the model, which fitted its calibration period, still follows the last day of the record."""

import numpy as np
import pandas as pd

from leakcore.calibration import WORST_ERROR_M, Calibration, hourly_table, predicted
from leakcore.estimation import hourly_means, seconds_of
from leakcore.monitoring._events import BlindSpot, Watch
from leakcore.network import DAY_S
from leakcore.telemetry import Readings

_TIMES_WORSE = 3.0  # than on the readings that calibration held back
_MOVED_M = 3.0  # beyond all that a boundary did during calibration


class Lapses:
    def __init__(self, calibration: Calibration, readings: Readings) -> None:
        self._calibration, model, seconds = calibration, calibration.model, seconds_of(readings)
        last_day = readings.take(seconds > seconds[-1] - DAY_S)
        hours = hourly_means(model.network, last_day, np.ones(len(last_day), dtype=bool))
        self._measured = hourly_table(model, hours)
        self._errors = (self._measured - hourly_table(model, hours, predicted(model, hours))).abs().median()
        self._text = model.network.units.pressure.format

    def applied_to(self, watched: tuple[Watch, ...], *, leaking: bool) -> tuple[Watch, ...]:
        lapsed = self._by_area(leaking=leaking)
        return tuple(
            Watch(w.area, None, f"Not watched now. {lapsed[w.area]}") if w.area in lapsed else w for w in watched
        )

    def _by_area(self, *, leaking: bool) -> dict[str, str]:
        """Why each area that was being watched no longer is. While some leak is known, it may be the cause."""
        lapses, sensors = {}, self._calibration.sensors
        for area in self._calibration.areas:
            if not (tags := [tag for tag in area.loggers if area.can_locate and sensors["role"][tag] == "fitted"]):
                continue
            if pd.isna(error_m := self._errors[tags].median()):
                lapses[area.name] = "None of its loggers has a usable reading in the last day."
            elif not leaking and error_m > max(WORST_ERROR_M, _TIMES_WORSE * (area.error_m or 0.0)):
                lapses[area.name] = f"In the last day its typical logger was {self._text(error_m)} from the model."
        return lapses

    def moved_boundaries(self) -> list[BlindSpot]:
        """The model follows these, so no alarm would ever tell of them."""
        calibration, spots = self._calibration, []
        usual = calibration.measured[calibration.measured.index < calibration.period[1]]
        for tag in calibration.sensors.query("kind != 'flow' and role == 'boundary'").index:
            now = self._measured[tag].median()
            if max(usual[tag].min() - now, now - usual[tag].max()) > _MOVED_M:
                change = now - usual[tag].median()
                text = (
                    f"{tag} now reads {self._text(abs(change))} {'more' if change > 0 else 'less'} than in the "
                    "calibration period. The model follows it, so the cause lies upstream of it and is not watched."
                )
                spots.append(BlindSpot(text, about=f"a change at {tag}"))
        return spots
