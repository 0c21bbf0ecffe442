import codecs
import contextlib
import gzip
import io
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from leakcore._errors import InputError, SettingError
from leakcore._text import decode_text
from leakcore.engine import _trial
from leakcore.network import _limits
from leakcore.network._layout import complete_layout
from leakcore.network._network import Network
from leakcore.network._read import read_network

HAMLET = """[TITLE]
Hamlet
[JUNCTIONS]
A 10 2
B 12 3 day
C 8 1
[RESERVOIRS]
R 20
[PIPES]
AB A B 400 150 110
BC B C 300 100 110
CA C A 500 100 110
[PUMPS]
lift R A HEAD duty
[CURVES]
duty 8 40
[PATTERNS]
day 1.5 0.5
[TIMES]
Duration 24
[OPTIONS]
Units LPS
[COORDINATES]
R 1000 1000
A 1010 1000
B 1020 1010
C 1020 990
[VERTICES]
AB 1012 1008
"""


def read(text):
    return read_network(text.encode(), "hamlet.inp")


def line_of(text, part):
    return text[: text.rindex(part)].count("\n") + 1


@pytest.fixture(scope="module")
def hamlet():
    return read(HAMLET)


def test_a_clean_file_opens_without_warnings(hamlet):
    assert (hamlet.title, hamlet.warnings, hamlet.has_coordinates) == ("Hamlet", (), True)
    assert hamlet.xy[hamlet.node_index["B"]].tolist() == [1020, 1010]
    assert {link: bends.tolist() for link, bends in hamlet.vertices.items()} == {0: [[1012, 1008]]}
    pump_head = 40 * (4 - (7.5 / 8) ** 2) / 3
    assert hamlet.start_pressure_m[0] == pytest.approx(20 + pump_head - 10, abs=0.01)


@pytest.mark.parametrize(
    ("data", "note"),
    [
        (HAMLET.encode("utf-8-sig"), "byte-order mark"),
        (HAMLET.encode("utf-16"), "UTF-16"),
        (HAMLET.encode("utf-16-be"), "UTF-16"),
        (HAMLET.encode("utf-32-le"), "UTF-32"),
        (codecs.BOM_UTF32_BE + HAMLET.encode("utf-32-be"), "UTF-32"),
        (HAMLET.encode() + bytes(4096), "NUL"),
        (gzip.compress(HAMLET.replace("\n", "\r").encode()), "gzip"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_way_a_file_is_saved_changes_nothing(hamlet, data, note):
    network = read_network(data)
    assert network == hamlet
    assert note in network.warnings[0]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Mühlstraße", "cp1252"), ("Водопроводная_улица_северная", "cp1251"), ("Main St", "utf-8")]
)
def test_ids_keep_their_letters(hamlet, name, encoding):
    network = read_network(HAMLET.replace(" C ", f' "{name}" ').replace("\nC ", f'\n"{name}" ').encode(encoding))
    assert network.junction_ids == ("A", "B", name)
    assert network.start_pressure_m == pytest.approx(hamlet.start_pressure_m)
    assert (network.xy == hamlet.xy).all()


def test_every_line_ending_becomes_one_newline():
    assert decode_text("é\r\nb\rc\r\r\nd\n\x1a".encode("cp1252"), "a.csv") == ("é\nb\nc\nd\n", "cp1252")


@pytest.mark.parametrize(
    ("extra", "note"),
    [
        ("[JUNCTIONS]\n;" + "x " * 2000, "comment"),
        ("[COORDINATES]\nZ 1 2", "does not exist"),
        ("[COORDINATES]\nA 1010,0 1000,0", "decimal marks"),
        ("[VERTICES]\nZ 1 2", "does not exist"),
        ("[VERTICES]\nAB 1 nan", "not two numbers"),
        ("[TAGS]\nNODE Z old", "does not exist"),
        ("[CONTROLS]\nLINK BC CLOSED AT CLOCKTIME 20 PM", "24-hour"),
        ("[RULES]\nRULE shut at night", "one name"),
        ("[COORDS]", "[COORDINATES]"),
        ("[SURVEY]\nA 1 2", "no such section"),
        ("[OPTIONS]\nUnits\xa0LPS", "spaces"),
        ("[PIPES]\nstub A", "too few"),
        ("[PATTERNS]\nweek" + " 1" * 168, "only 40"),
    ],
    ids=lambda value: value[:20],
)
def test_repairs_are_listed_with_their_line(hamlet, extra, note):
    text = HAMLET + extra
    network = read(text)
    assert any(w.startswith(f"Line {len(text.splitlines())}:") and note in w for w in network.warnings)
    assert network.start_pressure_m == pytest.approx(hamlet.start_pressure_m)
    assert (network.xy == hamlet.xy).all()


def test_20_pm_is_eight_in_the_evening():
    assert read(HAMLET + "[TIMES]\nStart ClockTime 20 PM").clock_start_s == 20 * 3600


def test_a_typographic_minus_is_a_minus():
    assert read(HAMLET.replace("C 8 1", "C −8 1")).elevation_m[2] == pytest.approx(-8)


@pytest.mark.parametrize(
    ("old", "new", "curve"),
    [("40 8", "HEAD duty", ""), ("3", "POWER 3", ""), ("60 45 6 20 12 14", "HEAD c", "c 0 60\nc 6 45\nc 12 20")],
)
def test_epanet_1_pumps_work_as_their_modern_form(old, new, curve):
    network = read(HAMLET.replace("HEAD duty", old))
    modern = read(HAMLET.replace("HEAD duty", new) + "[CURVES]\n" + curve)
    assert network.start_pressure_m == pytest.approx(modern.start_pressure_m)
    assert "EPANET 1" in network.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("C 8 1", "C 8 1\nA 9 9", "'A' is already used on line 4"),
        ("C 8 1", "C 8,5 1", "decimal mark"),
        ("C 8 1", "C nan 1", "'nan'"),
        ("C 8 1", "C 8 1\xa0000", "one number or two"),
        ("C 8 1", "C 8 1 night", "pattern 'night'"),
        ("C 8 1", "C 8 1\nlonely 5", "'lonely' is not joined"),
        ("C 8 1", "C 8 1\n" + "J" * 32, "J" * 32),
        ("C 8 1", "C 8 " + "x" * 400, "too long"),
        ("day 1.5 0.5", "day 1\n" + "P" * 32 + " 1", "P" * 32),
        ("BC B C 300", "BC B Z 300", "node 'Z'"),
        ("BC B C 300", "BC B B 300", "'BC' starts and ends"),
        ("BC B C 300", "BC B C -300", "-300"),
        ("HEAD duty", "HEAD other", "curve 'other'"),
        ("HEAD duty", "40 50 6 60 12", "Pump 'lift'"),
        ("HEAD duty", "SPEED 1", "Pump 'lift'"),
        ("duty 8 40", "duty 8 40\nbad 2 1\nbad 1 2\n;", "curve 'bad'"),
        ("R 20", "R 20\n[TANKS]\nT 30 9 0 5 10", "Tank 'T'"),
        ("Units LPS", "Units buckets", "'buckets'"),
        ("Units LPS", "Units LPS\n[DEMNADS]", "[DEMANDS]"),
        ("Units LPS", "Units LPS\n[VALVES]\nV R B 100 PRV 30", "Valve 'V'"),
        ("Units LPS", "Units LPS\n[RULES]\nRULE 1\nIF TANK Q LEVEL > 2", "node 'Q'"),
        ("Hamlet", "Hamlet\n[STATUS]\nAB closed", "before line 12"),
        ("Duration 24", "Duration 5000 days", "3,660 days"),
        ("Duration 24", "Duration 1:2:3:4", "not a time"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_fault_is_refused_with_its_line_and_cause(old, new, named):
    text = HAMLET.replace(old, new).replace("[TITLE]", "[TITLE] ;" + "long " * 500).replace("\n", "\r\n")
    with pytest.raises(InputError) as refusal:
        read(text)
    culprit = "bad 2 1" if "bad" in new else new.splitlines()[-1]
    assert (refusal.value.file, refusal.value.line) == ("hamlet.inp", line_of(text, culprit))
    assert named in refusal.value.cause


def zipped():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("hamlet.inp", HAMLET)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("data", "named"),
    [
        (b"", "empty"),
        (b"<!DOCTYPE html><p>Not found", "web page"),
        (b"id,x,y\nA,1,2\n", "table"),
        (b"\x06\x09<EPANET2>\x03\x34\x4e", "Export"),
        (bytes(range(256)), "binary"),
        (zipped(), "zip"),
        (gzip.compress(HAMLET.encode())[:50], "damaged"),
        (b"[TITLE]\nnothing", "no junctions"),
        (b"[JUNCTIONS]\nA\nB\n[PIPES]\nP A B 1 1 1", "no reservoir"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_model_is_named(data, named):
    with pytest.raises(InputError, match=f"^upload.inp.*{named}"):
        read_network(data, "upload.inp")


def test_a_missing_path_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.inp: There is no such file"):
        read_network(tmp_path / "gone.inp")
    with pytest.raises(InputError, match="folder"):
        read_network(tmp_path)


def test_junctions_cut_off_from_every_source_are_named():
    text = HAMLET.replace("C 8 1", "C 8 1\nX 1 1\nY 1 1").replace("[PUMPS]", "XY X Y 10 100 100\n[PUMPS]")
    with pytest.raises(InputError, match=r"line [78]: .*junction '[XY]'"):
        read(text)


@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_FILE_BYTES", 300), ("MAX_LINES", 9), ("MAX_JUNCTIONS", 2), ("MAX_LINKS", 3)]
)
def test_limits_are_refused_before_the_engine(monkeypatch, limit, value):
    monkeypatch.setattr(_limits, limit, value)
    monkeypatch.setattr("leakcore.network._read.try_inp", lambda text: pytest.fail("reached the engine"))
    with pytest.raises(InputError, match="limit"):
        read_network(gzip.compress(HAMLET.encode()))


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("C 8 1", "C 80 1", "negative pressure"),
        ("Units LPS", "Units LPS\nTrials 1", "did not converge"),
        ("Units LPS", "Units LPS\n[STATUS]\nBC closed\nCA closed", "cut off from every source, such as C"),
    ],
)
def test_epanets_warnings_are_passed_on(old, new, warning):
    assert warning in " ".join(read(HAMLET.replace(old, new)).warnings)


@pytest.mark.parametrize(
    "option",
    [
        "[OPTIONS]\nHYDRAULICS SAVE {}",
        '[options]\n" hydrant" use {}',
        '"[OPTIONS]"x\nmapping {}',
        "[REPORT]\nFiles {}",
        "[BACKDROP]\nFILE {}",
        "[OPTIONS]\n;" + "x" * 1022 + "HYDRAULICS SAVE {}",
        "[TITLE]\n" + "x" * 1023 + "[OPTIONS]\nHYDRAULICS SAVE {}\n[TITLE]",
    ],
    ids=lambda value: value[:20],
)
def test_no_option_names_a_file_and_none_is_left_behind(option, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network = read(HAMLET.replace("Hamlet", "a\nb\nc") + option.format(tmp_path / "target"))
    assert "target" not in network.inp
    assert not list(tmp_path.iterdir())


def test_a_temporary_folder_may_have_any_name(tmp_path, monkeypatch):
    folder = tmp_path / "Zoë 水"
    folder.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    assert read(HAMLET.replace("Hamlet", "Elsewhere")).n_junctions == 3
    assert not list(folder.iterdir())


@pytest.mark.parametrize(
    ("child", "named"), [("import time; time.sleep(60)", "was stopped"), ("print('started'); raise OSError", "crashed")]
)
def test_a_hang_or_crash_costs_one_message(monkeypatch, child, named):
    monkeypatch.setattr(_trial, "_tried", {})
    monkeypatch.setattr(_trial, "_CHILD", child)
    if "sleep" in child:
        monkeypatch.setattr(_trial, "BASE_TIME_LIMIT_S", 0.1)
    with pytest.raises(InputError, match=named):
        read(HAMLET)
    monkeypatch.setattr(_trial, "_run", lambda data: pytest.fail("tried again"))
    with pytest.raises(InputError, match=named):
        read(HAMLET)


def test_the_trial_works_where_the_c_functions_are_not_exported(hamlet, monkeypatch):
    monkeypatch.setattr(_trial, "_tried", {})
    monkeypatch.setattr(_trial, "_CHILD", _trial._CHILD.replace("library.EN_createproject", "library.EN_absent"))
    assert (read(HAMLET).start_pressure_m == hamlet.start_pressure_m).all()


@pytest.mark.parametrize("points", ["", "R 5 5\nA 5 5\nB 5 5\nC 5 5"])
def test_a_model_without_coordinates_is_laid_out(points):
    network = read(HAMLET[: HAMLET.index("R 1000")] + points)
    assert not network.has_coordinates
    assert pdist(network.xy).min() > 0.3 * pdist(network.xy).max()


@pytest.mark.parametrize("point", ["", "R 0 0"])
def test_a_node_without_coordinates_goes_beside_its_neighbour(hamlet, point):
    network = read(HAMLET.replace("R 1000 1000", point))
    assert (network.xy[:3] == hamlet.xy[:3]).all()
    assert 5 < np.hypot(*(network.xy[3] - network.xy[0])) < 30


def test_separate_grids_are_unfolded_side_by_side():
    grid = np.arange(144).reshape(12, 12)
    links = np.r_[np.c_[grid[:-1].ravel(), grid[1:].ravel()], np.c_[grid[:, :-1].ravel(), grid[:, 1:].ravel()]]
    links = np.r_[links, links + 144]
    xy = complete_layout(np.full((289, 2), np.nan), links)
    assert pdist(xy).min() > 0.5 * np.hypot(*(xy[links[:, 0]] - xy[links[:, 1]]).T).mean()


def test_wntr_gets_the_forms_that_it_would_misread():
    extra = "[TIMES]\nDuration 2 DAYS\n[OPTIONS]\nPressure kPa\n[CONTROLS]\nLINK AB CLOSED AT TIME 0 DISABLED\n"
    valve = "LINK BC CLOSED AT TIME 5\n[VALVES]\nV C D 100 PRV 196\n"
    network = read(HAMLET.replace("C 8 1", "C 8 1\nD 5 1") + extra + valve)
    model = network.to_wntr()
    assert (model.options.time.duration, model.num_controls) == (2 * 86_400, 1)
    assert model.get_link("V").initial_setting == pytest.approx(20, abs=0.05)
    assert Network.from_wntr(model).start_pressure_m == pytest.approx(network.start_pressure_m, abs=0.01)


def test_what_a_conversion_would_lose_is_said(hamlet):
    with pytest.raises(SettingError, match="LEAKAGE"):
        read(HAMLET + "[LEAKAGE]\nAB 1 0").to_wntr()
    model = hamlet.to_wntr()
    model.get_node("B").add_leak(model, area=0.001)
    assert "left out: B" in Network.from_wntr(model).warnings[-1]


JUNK = [b"", b"\n", b'"', b";", b"[", b"\0", b"\xff", b"-", b" 0 ", b"e300", b" nan", b"\n[RULES]\n", b"x" * 1100]


@given(st.lists(st.tuples(st.integers(0, len(HAMLET)), st.integers(0, 9), st.sampled_from(JUNK)), max_size=4))
def test_a_mangled_file_opens_or_is_refused(edits):
    data = bytearray(HAMLET.encode())
    for place, length, junk in edits:
        data[place : place + length] = junk
    with contextlib.suppress(InputError):
        network = read_network(bytes(data))
        assert np.isfinite(network.xy).all()
        assert np.isfinite(network.start_pressure_m).all()
