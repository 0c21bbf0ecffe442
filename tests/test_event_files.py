import io
from dataclasses import replace
from datetime import datetime
from types import SimpleNamespace

import openpyxl
import pyproj
import pytest

from leakcore.localization._diagnosis import Candidate
from leakcore.monitoring._events import LeakEvent
from leakcore.projects._event_files import event_list, work_order

BEGAN = datetime(2024, 3, 20, 2, 30)


@pytest.fixture
def event(village):
    pipe = village.link_ids[3]
    return LeakEvent(
        detected_at=datetime(2024, 3, 21),
        started_at=BEGAN,
        pipe=pipe,
        flow_m3s=0.002,
        kind="burst",
        area="Village",
        latest_flow_m3s=0.002,
        latest_candidates=(Candidate(pipe, 0.7),),
        lost_m3=150,
    )


def test_events_are_placed_on_the_globe_and_dated_as_excel_dates(village, event):
    content = event_list(village, SimpleNamespace(events=[event], sensor_faults=[]), crs="27700")
    row = dict(zip(*openpyxl.load_workbook(io.BytesIO(content))["Events"].values, strict=True))
    expected = pyproj.Transformer.from_crs(27700, 4326).transform(row["X"], row["Y"])
    assert (row["Latitude"], row["Longitude"]) == pytest.approx(expected)
    assert (row["Began"], row["Ended"]) == (BEGAN, None)
    assert f"{row['Latitude']:.8g}" in work_order(village, event, 1, crs="27700").decode()


def test_a_work_order_names_no_system_that_its_coordinates_are_not_in(village, event):
    assert "EPSG:27700" in work_order(village, event, 1, crs="EPSG:27700").decode()
    assert "EPSG:4326" not in work_order(village, event, 1, crs="EPSG:4326").decode()
    assert "diagram" in work_order(replace(village, has_coordinates=False), event, 1).decode()
