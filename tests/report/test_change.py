"""change.tsv and the report's pages on it, from synthetic records."""

from dataclasses import replace

import pytest
from PIL import Image

from report.browser import VIEWPORT, find_chromium, launch
from report.cohorts import DEFAULTS, failed, finished, read
from tissueflow._cohort.write import write_cohort

REGIONS = "brain", "gm", "wm", "ventricles", "Left-Hippocampus", "Right-Hippocampus"


def person(subject, sizes, years=None, *, site="A", stranger=None, **options):
    """`sizes` gives every region's ml by session; None is a scan that failed."""
    template = {"by_skull": True, "scans": {}, "flags": [], "pictures": {}}
    change, maps, outcomes = {"scans": {}}, {"pictures": {}}, []
    jobs = {"person_template": template, "change": change, "change_maps": maps}
    record = {"jobs": {name: {"measures": measures} for name, measures in jobs.items()}}
    for index, (session, size) in enumerate(sizes.items()):
        outcome = finished(subject, site, **options) if size else failed(subject)
        scan = replace(outcome.scan, session=session, years=years and years[index])
        outcomes.append(replace(outcome, scan=scan, person=record))
        if not size:
            continue
        same = session != stranger
        template["scans"][scan.name] = {"likeness": 0.9, "scale": 1.0, "same_head": same}
        template["pictures"][f"{scan.name}_aligned.webp"] = f"figures/{scan.name}.webp"
        if not same:
            template["flags"].append(f"{scan.name} is probably not the same head")
            continue
        if change.setdefault("baseline", scan.name) != scan.name:
            maps["pictures"][f"{scan.name}_change.webp"] = "figures/change.webp"
        volumes = dict.fromkeys(REGIONS, size) | {"Right-Hippocampus": 100}
        change["scans"][scan.name] = {"volumes_ml": volumes}
    return outcomes


def changes(out, outcomes, **config):
    config["longitudinal"] = DEFAULTS["longitudinal"] | {"enabled": True}
    write_cohort(out, outcomes, DEFAULTS | config)
    return {(row["subject"], row["session"]): row for row in read(out / "change.tsv")}


def cells(row, *names):
    return [row[name] for name in names]


def test_each_later_scan_has_its_change_and_rate(tmp_path):
    timed = person("a", {"z": 100, "y": 98, "x": 97}, [0, 2, 4], covariates={"group": "ill"})
    untimed = person("b", {"10": 99, "2": 100})
    rows = changes(tmp_path, [*timed[::-1], *untimed, finished("alone")])
    assert list(rows) == [("a", "y"), ("a", "x"), ("b", "10")]
    names = "baseline", "years", "status", "brain_change_pct", "brain_change_pct_per_year", "group"
    assert cells(rows["a", "x"], *names) == ["z", "4", "ok", "-3", "-0.75", "ill"]
    assert cells(rows["b", "10"], *names) == ["2", "n/a", "ok", "-1", "n/a", "n/a"]


def test_two_runs_of_a_session_have_a_change_and_no_rate(tmp_path):
    row = changes(tmp_path, person("a", {"1": 100, "2": 101}, [0, 0]))["a", "2"]
    assert cells(row, "years", "gm_change_pct", "gm_change_pct_per_year") == ["0", "1", "n/a"]


def test_a_structure_is_the_sum_of_its_sides(tmp_path):
    anatomy = DEFAULTS.get("anatomy", {}) | {"enabled": True}
    row = changes(tmp_path, person("a", {"1": 100, "2": 94}), anatomy=anatomy)["a", "2"]
    assert cells(row, "hippocampus_change_pct", "putamen_change_pct") == ["-3", "n/a"]
    sides = {r["region"]: r["volume_change_pct"] for r in read(tmp_path / "change_regions.tsv")}
    assert cells(sides, "Left-Hippocampus", "Right-Hippocampus") == ["-6", "0"]


def test_the_regions_of_a_users_atlas_have_their_change(tmp_path):
    study = person("a", {"1": 100, "2": 94})
    for outcome, size in zip(study, (10, 9), strict=True):
        outcome.jobs["parcellate"] = {"measures": {"by_region": {"volume_ml": {"own": size}}}}
        change = outcome.person["jobs"]["change"]["measures"]
        change["scans"][outcome.scan.name]["volumes_ml"]["own"] = size
    changes(tmp_path, study, anatomy=DEFAULTS["anatomy"] | {"enabled": True})
    rows = read(tmp_path / "change_regions.tsv")
    assert [cells(row, "region", "volume_change_pct") for row in rows] == [["own", "-10"]]


def test_a_failed_scan_or_another_head_is_no_baseline(tmp_path):
    study = person("a", {"1": None, "2": 100, "3": 99, "4": None}, [0, 1, 3, 4])
    study += person("b", {"1": 80, "2": 100, "3": 98}, stranger="1")
    study += person("c", {"1": 100, "2": 80}, stranger="2")
    rows = changes(tmp_path, study)
    assert [cells(row, "baseline", "status", "brain_change_pct") for row in rows.values()] == [
        *(["1", "failed", "n/a"], ["2", "ok", "-1"], ["2", "failed", "n/a"]),
        *(["1", "flagged", "n/a"], ["2", "ok", "-2"]),
        ["1", "flagged", "n/a"],
    ]
    assert rows["a", "3"]["years"] == "2"
    assert "truncated" in rows["a", "2"]["reason"]
    assert all("not the same head" in rows[name, "2"]["reason"] for name in "bc")


def test_ratings_move_the_baseline_and_overrule_flags(tmp_path):
    study = person("a", {"1": 90, "2": 100, "3": 99, "4": 98}, flags=["motion"])
    assert changes(tmp_path, study)["a", "3"]["status"] == "flagged"
    ratings = "reject", "accept", "accept", "reject"
    lines = [
        f"{row['scan']}\tknn\t{row['result']}\t{rating}\t\t2026-01-31T09:30:00.000Z\n"
        for row, rating in zip(read(tmp_path / "cohort.tsv"), ratings, strict=True)
    ]
    header = "scan\tmethod\tresult\trating\tnote\trated_at\n"
    (tmp_path / "ratings.tsv").write_text("".join([header, *lines]))
    rows = changes(tmp_path, study)
    assert cells(rows["a", "3"], "baseline", "status", "brain_change_pct") == ["2", "ok", "-1"]
    assert "maps still compare with sub-a_ses-1" in rows["a", "3"]["warnings"]
    assert rows["a", "4"]["status"] == "rejected"


def test_another_scanner_or_skull_is_warned_of(tmp_path):
    first, later = person("a", {"1": 100, "2": 99})
    later.measures("conform")["spacing"] = [1, 1, 1]
    later.person["jobs"]["person_template"]["measures"]["scans"][later.scan.name]["scale"] = 1.08
    row = changes(tmp_path, [first, replace(later, scan=replace(later.scan, site="B"))])["a", "2"]
    assert cells(row, "status", "skull_change_pct") == ["ok", "8"]
    assert all(part in row["warnings"] for part in ("A to B", "1.2 to 1 x 1 x 1", "growing child"))


def test_the_report_plots_groups_and_flickers_between_a_persons_scans(tmp_path):
    sync_api = pytest.importorskip("playwright.sync_api")
    if not find_chromium():
        pytest.skip("no Chromium on the PATH")
    groups = {"a": "well", "b": "<b>ill</b>", "c": "well"}
    study = [
        outcome
        for loss, (name, group) in enumerate(groups.items(), 1)
        for outcome in person(name, {"1": 100, "2": 100 - loss}, [0, 2], covariates={"arm": group})
    ]
    changes(tmp_path, study + person("d", {"1": 100, "2": None}))
    (tmp_path / "figures").mkdir()
    for name in "sub-b_ses-1", "sub-b_ses-2", "change":
        Image.new("L", (16, 10)).save(tmp_path / f"figures/{name}.webp")
    with sync_api.sync_playwright() as playwright:
        page, errors, expect = launch(playwright).new_page(viewport=VIEWPORT), [], sync_api.expect
        page.on("pageerror", lambda error: errors.append(error))
        page.goto((tmp_path / "report.html").as_uri() + "#change")
        page.get_by_label("Group by").select_option(label="By arm")
        brain = page.locator("figure").first
        expect(brain.locator(".course")).to_have_count(3)
        slopes = brain.locator(".trend title").all_text_contents()
        assert slopes == ["<b>ill</b>: -1.00 a year", "well: -1.00 a year"]
        expect(page.locator("tbody tr").first).to_contain_text("truncated")

        page.get_by_role("link", name="sub-b_ses-2").click()
        expect(page.locator("aside")).to_contain_text("-2.00%")
        first, overlay = page.get_by_alt_text("sub-b_ses-1"), page.locator("img[src*='change.']")

        first.wait_for()
        page.keyboard.press("c")
        expect(overlay).to_be_visible()
        expect(first).to_be_hidden()
        page.keyboard.press("1")
        expect(overlay).to_be_hidden()
        page.keyboard.press("ArrowLeft")
        expect(page.locator("h1")).to_have_text("sub-c")
    assert errors == []
