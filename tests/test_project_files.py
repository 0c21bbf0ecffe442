import io
import json
import zipfile

import pandas as pd
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st
from whole_project import answers, whole_project

from leakcore import InputError, Project, read_project, write_project
from leakcore.projects import _archive
from leakcore.projects._archive import project_bytes
from leakcore.projects._members import DOCUMENT, write_members

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.fixture(scope="module")
def project():
    return whole_project()


@pytest.fixture(scope="module")
def small(village):
    return project_bytes(Project(village))


def repacked(content, change):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return buffer.getvalue()


def edited(**fields):
    return lambda members: members.update({DOCUMENT: json.dumps(json.loads(members[DOCUMENT]) | fields)})


def test_a_project_comes_back_whole_and_gives_the_same_answers(project, tmp_path):
    write_project(project, tmp_path / "village.leakcore")
    back = read_project(tmp_path / "village.leakcore")
    assert back.network.source == (ROOT / "networks" / "village.inp").read_bytes()
    assert (back.current_plan(), back.saved_plans, back.scada, back.hunts) == (
        project.plan,
        project.saved_plans,
        project.scada,
        project.hunts,
    )
    assert back.monitoring.events == project.monitoring.events
    assert back.monitoring_basis == back.monitoring_key()
    pd.testing.assert_frame_equal(back.monitoring.fit.sensors, project.monitoring.fit.sensors)
    assert back.bench(back.plan) is back.trained
    assert answers(back) == pytest.approx(answers(project), rel=1e-3, abs=1e-6)
    assert not back.trained.study._parts, "nothing was simulated again"


def test_a_version_1_file_opens_with_its_results():
    project = read_project(FIXTURES / "version-1.leakcore")
    expected = json.loads((FIXTURES / "version-1.json").read_text(encoding="utf-8"))
    assert answers(project) == pytest.approx(expected, rel=0.02, abs=1e-3)
    assert (project.name, project.view.crs, list(project.saved_plans)) == ("Village study", "EPSG:27700", ["First try"])
    assert project.current_plan().sites[0] == "J3"
    assert (len(project.monitoring.events), len(project.hunts), len(project.scada.read(project.network))) == (
        1,
        1,
        1152,
    )
    assert project.monitoring_basis == project.monitoring_key()


def test_an_archive_holds_only_plain_data(project):
    kinds = {name.rpartition(".")[2] for name in zipfile.ZipFile(io.BytesIO(project_bytes(project))).namelist()}
    assert kinds == {"json", "inp", "safetensors", "readings"}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (edited(version=2), "newer Leakcore"),
        (edited(format="other"), "not a Leakcore project"),
        (edited(planning={"k": "ten"}), r"damaged.*planning\.k"),
        (edited(plan={"method": "pca", "sensors": [], "zones": {"Elsewhere": 0}}), "zones do not match"),
        (edited(network="../../secret.inp"), "is missing"),
        (lambda members: members.update({"../outside.txt": b"x"}), "a path that no project has"),
        (lambda members: members.update({"C:\\outside.txt": b"x"}), "a path that no project has"),
        (lambda members: members.update({next(iter(members)): b"[JUNCTIONS]"}), "has been changed"),
        (lambda members: members.update({DOCUMENT: b"{"}), "damaged"),
        (lambda members: members.pop(DOCUMENT), "not a Leakcore project"),
    ],
)
def test_a_bad_archive_is_refused_with_its_cause(small, change, cause):
    with pytest.raises(InputError, match=cause):
        read_project(repacked(small, change))


def test_an_archive_that_unpacks_past_the_limit_is_refused(small, monkeypatch):
    monkeypatch.setattr(_archive, "MAX_UNPACKED_BYTES", 1_000_000)
    with pytest.raises(InputError, match="limit"):
        read_project(repacked(small, lambda members: members.update({f"data/{'0' * 24}.readings": bytes(2_000_000)})))


def test_a_class_that_is_not_listed_is_never_built(project, monkeypatch):
    from leakcore.projects import _members

    monkeypatch.setattr(
        _members, "write_trained", lambda bench: (b'{"class": "Popen", "state": {}}', b"\x02" + bytes(7) + b"{}")
    )
    copy = Project(project.network)
    copy.trained = project.trained
    with pytest.raises(InputError, match="'Popen' is missing"):
        read_project(project_bytes(copy))


@given(place=st.floats(0, 0.999), bit=st.integers(0, 7), cut=st.booleans())
def test_damage_is_refused_or_harmless(small, village, place, bit, cut):
    at, damaged = int(place * len(small)), bytearray(small)
    damaged[at] ^= 1 << bit
    try:
        project = read_project(bytes(damaged[:at] if cut else damaged))
    except InputError:
        return
    assert write_members(project) == write_members(Project(village))
