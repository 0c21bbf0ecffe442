import os
import shutil
import subprocess

import pytest

from leakcore._errors import SettingError
from leakcore.planning._plan import Plan
from leakcore.projects._export import export_plan
from leakcore.telemetry._sensor import Sensor
from leakcore.telemetry._sensor_files import read_sensors


@pytest.fixture
def plan(village):
    sites = zip(("<b>x</b>", "=1+1", "007"), village.junction_ids, strict=False)
    sensors = tuple(Sensor(tag, "pressure", site, "m") for tag, site in sites)
    return Plan("pca", sensors, dict.fromkeys(village.junction_ids, 0))


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_sensor_lists_read_back(village, plan, suffix):
    assert read_sensors(export_plan(village, plan, suffix, crs="27700"), village, f"a{suffix}") == plan.sensors


def test_report_keeps_tags_as_text(village, plan):
    report = export_plan(village, plan, ".html").decode()
    assert "&lt;b&gt;x" in report
    assert "<b>" not in report


@pytest.mark.skipif(not shutil.which("ogrinfo") and not os.environ.get("CI"), reason="needs GDAL")
@pytest.mark.parametrize(("suffix", "code"), [(".gpkg", 27700), (".geojson", 4326)])
def test_gdal_reads_the_system(village, plan, tmp_path, suffix, code):
    path = tmp_path / f"plan{suffix}"
    path.write_bytes(export_plan(village, plan, suffix, crs="27700"))
    listing = subprocess.check_output(["ogrinfo", "-al", path], text=True)
    assert f'ID["EPSG",{code}]]' in listing
    assert "(String) = 007" in listing


@pytest.mark.parametrize("suffix", [".geojson", ".pdf"])
def test_refusals(village, plan, suffix):
    with pytest.raises(SettingError, match=r"GeoPackage|\.gpkg"):
        export_plan(village, plan, suffix)
