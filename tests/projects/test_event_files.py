import io
import re
from dataclasses import replace
from datetime import datetime

import openpyxl
import pyproj
import pytest

from leakcore import read_network, sample_network
from leakcore._colours import SEARCH_AREA
from leakcore.localization import Candidate
from leakcore.monitoring import LeakEvent, Monitoring
from leakcore.projects import event_list, work_order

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


def result_with(events):
    return Monitoring(tuple(events), (), (events[0].started_at,) * 2, None)


def test_what_else_an_event_may_be_reaches_the_crew(village, event):
    doubtful = replace(event, note="Check <F1> first.")
    assert "Check &lt;F1&gt; first." in work_order(village, doubtful, 1).decode()
    sheet = openpyxl.load_workbook(io.BytesIO(event_list(village, result_with([doubtful]))))["Events"]
    assert dict(zip(*sheet.values, strict=True))["Note"] == doubtful.note


def test_events_are_placed_on_the_globe_and_dated_as_excel_dates(village, event):
    content = event_list(
        village,
        result_with([event]),
        crs="27700",
    )
    row = dict(zip(*openpyxl.load_workbook(io.BytesIO(content))["Events"].values, strict=True))
    expected = pyproj.Transformer.from_crs(27700, 4326).transform(row["X"], row["Y"])
    assert (row["Latitude"], row["Longitude"]) == pytest.approx(expected)
    assert (row["Began"], row["Ended"]) == (BEGAN, None)
    assert f"<td>{row['Latitude']:.5f}</td>" in work_order(village, event, 1, crs="27700").decode()


def test_a_work_order_names_no_system_that_its_coordinates_are_not_in(village, event):
    assert "EPSG:27700" in work_order(village, event, 1, crs="EPSG:27700").decode()
    assert "EPSG:4326" not in work_order(village, event, 1, crs="EPSG:4326").decode()
    assert "diagram" in work_order(replace(village, has_coordinates=False), event, 1).decode()


def test_no_crew_is_sent_to_a_guessed_place(village, event):
    head, mark, tail = village.source.decode().partition("[COORDINATES]")
    patchy = read_network((head + mark + re.sub(r"(?m)^J2 .*$", "", tail, count=1)).encode())
    doubtful = replace(event, latest_candidates=(Candidate("P1", 0.6), Candidate("P4", 0.3)))  # P1 ends at J2
    order = work_order(patchy, doubtful, 1, crs="27700").decode()
    assert [row.count("Unknown") for row in order.split("<tr>") if row.startswith("<td>")] == [4, 0]
    assert "Drawn at a guess: No. 1." in order
    assert "guess" not in work_order(patchy, event, 1).decode()
    content = event_list(
        patchy,
        result_with([doubtful, event]),
        crs="27700",
    )
    columns = {
        name: cells for name, *cells in zip(*openpyxl.load_workbook(io.BytesIO(content))["Events"].values, strict=True)
    }
    for axis in ("X", "Y", "Latitude", "Longitude"):
        assert [cell is None for cell in columns[axis]] == [True, False]


@pytest.mark.parametrize("began", ["1899-12-30 02:30", "1900-01-01 02:30"])
def test_dates_that_excel_cannot_count_are_written_as_text(village, event, began):
    early = replace(event, started_at=datetime.fromisoformat(began))
    content = event_list(village, result_with([early]))
    assert dict(zip(*openpyxl.load_workbook(io.BytesIO(content))["Events"].values, strict=True))["Began"] == began


def test_a_us_model_gets_its_losses_in_gallons(event):
    network, event = sample_network("Net1"), replace(event, latest_candidates=(Candidate("11", 0.7),))
    order = work_order(network, event, 1).decode()
    assert "39,626 gal" in order
    assert "m³" not in order
    content = event_list(network, result_with([event]))
    row = dict(zip(*openpyxl.load_workbook(io.BytesIO(content))["Events"].values, strict=True))
    assert (row["Water lost (m³)"], row["Water lost (gal)"]) == (150, 39_626)


def test_a_work_order_draws_and_lists_the_search_area(village, event):
    pipes = tuple(village.link_ids[pipe] for pipe in village.pipes[:12])
    order = work_order(village, replace(event, latest_search_area=pipes, search_length_m=640.0), 1).decode()
    assert "12 pipes, 640 m" in order
    assert ", ".join(pipes) in order
    assert f'class="halo" stroke="{SEARCH_AREA}"' in order
    assert "Search area" not in work_order(village, event, 1).decode()
