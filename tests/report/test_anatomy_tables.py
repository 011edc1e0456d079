"""regions.tsv, ENIGMA's tables and their part of the report, from synthetic records."""

import csv

import numpy as np
import pytest

from report.browser import VIEWPORT, find_chromium, launch
from report.cohorts import failed, finished, planted_study, read, with_volumes, write
from tissueflow._algorithms.parcellate.names import NAMES, right_twin

CORTEX = [name for name in NAMES.values() if name.startswith("ctx-")]
THICKER_AT_B = 0.2


def with_anatomy(outcome, seed=0, **changed):
    """Every volume is near 4 ml, every thickness near 2.5 mm, and every area 1000 mm²."""
    rng, shift = np.random.default_rng(seed), THICKER_AT_B * (outcome.scan.site == "B")
    volumes = {name: rng.normal(4, 0.1) for name in NAMES.values()} | changed
    cortex = {
        "thickness_mm": {name: rng.normal(2.5 + shift, 0.05) for name in CORTEX},
        "area_mm2": dict.fromkeys(CORTEX, 1000.0),
    }
    for job, found in ("parcellate", {"volume_ml": volumes}), ("thickness", cortex):
        outcome.jobs[job] = {"seconds": 1.0, "measures": {"by_region": found}}
    return outcome


@pytest.fixture
def study():
    """Two sites. The first scan has a small left hippocampus, and the second is too coarse."""
    scans = planted_study(10, {"A": 0.0, "B": 0.0}, pictures=("structures.webp",))
    scans = [with_anatomy(scan, seed) for seed, scan in enumerate(scans)]
    with_anatomy(scans[0], **{"Left-Hippocampus": 3.0})
    scans[1].jobs["thickness"]["measures"] = {"not_measured": {"too coarse": CORTEX}}
    return [*scans, failed("lost")]


def by_region(out):
    return {(row["subject"], row["region"]): row for row in read(out / "regions.tsv")}


def test_a_row_for_each_scan_and_region(study, tmp_path):
    notes, rows = write(tmp_path, study), by_region(tmp_path)
    assert len(CORTEX) == 68 and len(rows) == 20 * len(NAMES)
    small = rows["0000", "Left-Hippocampus"]
    assert list(small)[:7] == [
        "subject",
        "session",
        "scan",
        "site",
        "region",
        "volume_ml",
        "thickness_mm",
    ]
    assert (small["volume_ml"], small["thickness_mm"], small["reason"]) == ("3", "n/a", "n/a")
    coarse = rows["0001", "ctx-lh-cuneus"]
    assert (coarse["thickness_mm"], coarse["reason"]) == ("n/a", "too coarse")
    assert "1 scan(s) lack some measures in regions.tsv, which says why." in notes


def test_a_stage_that_failed_is_the_reason(study, tmp_path):
    study[2].jobs["thickness"] = {"failure": "out of memory", "measures": {}}
    study[3].jobs["parcellate"] = study[3].jobs["thickness"] = {
        "failure": "no warp",
        "measures": {},
    }
    write(tmp_path, study)
    rows = by_region(tmp_path)
    assert rows["0002", "ctx-lh-cuneus"]["reason"] == "no thickness: out of memory"
    assert rows["0002", "Brain-Stem"]["reason"] == rows["0003", "Brain-Stem"]["volume_ml"] == "n/a"
    assert rows["0003", "ctx-lh-cuneus"]["reason"] == "no parcellate: no warp"


def test_the_odd_region_is_marked_and_hardly_any_other(study, tmp_path):
    write(tmp_path, study)
    rows = by_region(tmp_path)
    outliers, lopsided = (
        {key for key, row in rows.items() if row[kind] != "n/a"}
        for kind in ("outliers", "asymmetric")
    )
    assert ("0000", "Left-Hippocampus") in outliers and len(outliers) < 4
    assert {("0000", "Left-Hippocampus"), ("0000", "Right-Hippocampus")} <= lopsided
    assert len(lopsided) < 7


def test_a_lone_scan_is_judged_by_its_other_side(tmp_path):
    changed = {"Left-Amygdala": 2.0, "Left-Lateral-Ventricle": 2.0}
    write(tmp_path, [with_anatomy(finished("a"), **changed)])
    marked = [key[1] for key, row in by_region(tmp_path).items() if row["asymmetric"] != "n/a"]
    assert marked == ["Left-Amygdala", "Right-Amygdala"]


def test_combat_takes_out_the_site_effect_that_the_table_reports(study, tmp_path):
    write(tmp_path, study, enabled=True, min_subjects=5)
    rows = [row for row in by_region(tmp_path).values() if row["thickness_mm"] != "n/a"]
    for column, gap in ("thickness_mm", THICKER_AT_B), ("thickness_mm_combat", 0):
        a, b = (np.mean([float(r[column]) for r in rows if r["site"] == site]) for site in "AB")
        assert b - a == pytest.approx(gap, abs=0.01)
    effects = {row["measure"]: row for row in read(tmp_path / "site_effects.tsv")}
    assert float(effects["ctx-lh-cuneus:thickness_mm"]["omega_squared"]) > 0.6
    assert float(effects["ctx-lh-cuneus:thickness_mm_combat"]["omega_squared"]) < 0.2


def test_enigmas_tables_have_its_names_and_units(study, tmp_path):
    with_volumes(study[0], tiv_ml=1500.0)
    write(tmp_path, study)

    def table(name):
        return list(csv.DictReader((tmp_path / "enigma" / name).read_text().splitlines()))

    volumes, thickness = table("LandRvolumes.csv"), table("CorticalMeasuresENIGMA_ThickAvg.csv")
    assert ",".join(volumes[0]) == (
        "SubjID,LLatVent,RLatVent,Lthal,Rthal,Lcaud,Rcaud,Lput,Rput,Lpal,Rpal,Lhippo,Rhippo,"
        "Lamyg,Ramyg,Laccumb,Raccumb,ICV"
    )
    assert [volumes[0][name] for name in ("SubjID", "Lhippo", "ICV")] == [
        "sub-0000",
        "3000",
        "1500000",
    ]
    columns = list(thickness[0])
    assert (columns[1], columns[35]) == ("L_bankssts_thickavg", "R_bankssts_thickavg")
    assert columns[69:] == ["LThickness", "RThickness", "LSurfArea", "RSurfArea", "ICV"]
    own = by_region(tmp_path)["0000", "ctx-rh-insula"]["thickness_mm"]
    assert thickness[0]["R_insula_thickavg"] == own
    assert float(thickness[0]["LThickness"]) == pytest.approx(2.5, abs=0.03)
    assert thickness[1]["LThickness"] == volumes[1]["ICV"] == "NA"
    assert table("CorticalMeasuresENIGMA_SurfAvg.csv")[0]["LSurfArea"] == "34000"


def test_the_tables_stay_when_anatomy_is_turned_off(tmp_path):
    write(tmp_path, [with_anatomy(finished("a"))])
    before = (tmp_path / "regions.tsv").read_text()
    write(tmp_path, [finished("a")])
    assert (tmp_path / "regions.tsv").read_text() == before


def test_twins():
    assert right_twin("7Networks_LH_Vis_1") == "7Networks_RH_Vis_1"
    assert right_twin("ctx_lh_G_cuneus") == "ctx_rh_G_cuneus"
    assert right_twin("cleft") is right_twin("Right-Thalamus") is None


def test_the_report_leads_from_a_region_to_the_scan_that_stands_out(study, tmp_path):
    api = pytest.importorskip("playwright.sync_api")
    if not find_chromium():
        pytest.skip("no Chromium on the PATH")
    write(tmp_path, study, enabled=True, min_subjects=5)
    with api.sync_playwright() as playwright:
        page, errors = launch(playwright).new_page(viewport=VIEWPORT), []
        page.on("pageerror", lambda error: errors.append(error))
        page.goto((tmp_path / "report.html").as_uri() + "#anatomy")
        api.expect(page.locator("figcaption").first).to_contain_text("Left-Hippocampus: Volume")
        page.get_by_label("Region", exact=True).select_option("ctx-rh-cuneus")
        api.expect(page.locator("figure")).to_have_count(8)
        page.get_by_role("link", name="sub-0000").click()
        api.expect(page.locator("aside")).to_contain_text("unusual for its site: Left-Hippocampus")
        api.expect(page.locator(".regions tr", has_text="Hippocampus")).to_contain_text("◆≠3.00")
        api.expect(page.get_by_alt_text("Structures")).to_have_count(1)
    assert errors == []
