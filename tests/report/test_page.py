"""report.html as a reviewer uses it: from disk, offline, in headless Chromium."""

import itertools

import pytest
from PIL import Image

from report.browser import VIEWPORT, find_chromium, launch
from report.cohorts import failed, finished, planted_study, read, with_volumes, write

sync_api = pytest.importorskip("playwright.sync_api")
expect = sync_api.expect

PICTURES = ("scan.webp", "overlays.webp", "samples.webp", "disagreement.webp")
MARKUP = "<b>x</b>"


@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        pytest.skip("no Chromium on the PATH")
    with sync_api.sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "résultats #1"


@pytest.fixture
def page(browser):
    context = browser.new_context(viewport=VIEWPORT, offline=True)
    context.set_default_timeout(20_000)
    page, errors = context.new_page(), []
    page.on("pageerror", lambda error: errors.append(error))
    yield page
    context.close()
    assert errors == []


@pytest.fixture
def show(page, out):
    def write_and_open(outcomes, place="", **options):
        write(out, outcomes, **options)
        page.goto("about:blank")
        page.goto((out / "report.html").as_uri() + place)

    return write_and_open


def small_study():
    return [
        finished("ok", "=1+1", pictures=PICTURES),
        finished("tilted", MARKUP, (650.0, 500.0, 250.0), flags=["tilted"]),
        failed("broken", MARKUP),
        finished("worse", "=1+1", (1000.0, 500.0, 250.0), flags=["T2w", "cut off"]),
    ]


def press(page, keys):
    for key in keys.split():
        page.keyboard.press(key)


def export(page, out):
    with page.expect_download() as download:
        page.get_by_role("button", name="Export ratings").click()
    download.value.save_as(out / download.value.suggested_filename)


def test_the_first_screen_has_counts_by_site_and_reasons_worst_first(page, show):
    show(small_study())
    expect(page.locator(".tile strong")).to_have_text(["4", "1", "2", "1", "0of 3"])
    expect(page.locator("tbody tr")).to_have_text([f"{MARKUP}011", "=1+1110"])
    expect(page.locator(".attention a")).to_have_text(["sub-broken", "sub-worse", "sub-tilted"])
    expect(page.get_by_text("t1.nii is truncated")).to_be_in_viewport()


def test_users_text_stays_text_in_every_view(page, show):
    text, methods = f"</script><!--{MARKUP}$data", ("knn", "emmrf")
    options = {"flags": [text], "covariates": {text: text}, "regions": {text: {"gm_ml": 1.0}}}
    outcomes = [finished("1", text, session=s, methods=methods, kappa=0.9, **options) for s in "12"]
    show(outcomes, methods=methods)
    for tab in ("Scans", "Sites", "Accuracy", "Agreement", "Sessions", "Methods", "Overview"):
        page.get_by_role("navigation").get_by_text(tab).click()
        expect(page.locator("nav [aria-current]")).to_have_text(tab)
        expect(page.locator("b", has_text="x")).to_have_count(0)
    page.get_by_role("link", name="sub-1_ses-1").click()
    expect(page.locator(".notice")).to_have_text(text)


def test_the_table_sorts_filters_and_hands_its_order_to_the_viewer(page, show):
    show(small_study(), "#scans")
    scans = page.locator("tbody a")
    page.get_by_role("button", name="GM volume").click()
    expect(scans).to_have_text(["sub-tilted", "sub-ok", "sub-worse", "sub-broken"])
    page.get_by_role("button", name="GM volume").click()
    expect(scans).to_have_text(["sub-worse", "sub-ok", "sub-tilted", "sub-broken"])
    page.get_by_label("Search").fill("cut off")
    expect(scans).to_have_text(["sub-worse"])
    page.get_by_label("Search").fill("")
    page.get_by_label("Site").select_option("=1+1")
    scans.first.click()
    expect(page.locator("h1")).to_have_text("sub-worse")
    press(page, "ArrowRight ArrowRight")
    expect(page.locator("h1")).to_have_text("sub-ok")
    page.go_back()
    expect(scans).to_have_count(2)


def test_a_large_table_comes_in_pages(page, show):
    show(planted_study(), "#scans")
    expect(page.locator("tbody tr")).to_have_count(100)
    page.get_by_role("button", name="Next").click()
    expect(page.locator("tbody tr")).to_have_count(20)


def test_an_outliers_point_leads_to_its_scan(page, show):
    show([*(finished(str(n)) for n in range(6)), finished("far", volumes=(900.0, 500.0, 250.0))])
    box = page.get_by_role("img", name="GM volume").locator(".outlier").bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page.locator("h1")).to_have_text("sub-far")
    expect(page.locator(".notice")).to_contain_text("Unusual for its site: GM volume")


def test_pictures_load_on_demand_and_layers_toggle(page, show, out):
    (out / "figures").mkdir(parents=True)
    for name in PICTURES:
        Image.new("RGB", (16, 10)).save(out / f"figures/sub-ok_{name}")
    loaded = []
    page.on("requestfinished", lambda request: loaded.append(request.url))
    show(small_study())
    assert [url for url in loaded if not url.endswith("report.html")] == []

    page.evaluate("location.hash = 'scan/sub-ok'")
    expect(page.get_by_alt_text("Slices of sub-ok")).to_have_js_property("naturalWidth", 16)
    expect(page.get_by_alt_text("Samples before")).to_have_js_property("naturalWidth", 16)
    for keys, layers in [
        ("", ["labels", "mask"]),
        ("t", []),
        ("t 3 4", ["mask", "atlas", "bias"]),
        ("2 5", ["atlas", "disagreement"]),
    ]:
        press(page, keys)
        shown = page.locator(".layer:visible").evaluate_all("all => all.map(l => l.dataset.layer)")
        assert shown == layers


def test_lesions_and_the_inner_skull_show_for_the_scans_that_have_them(page, show, out):
    (out / "figures").mkdir(parents=True)
    for name in PICTURES:
        Image.new("RGB", (16, 10)).save(out / f"figures/sub-ok_{name}")
    scan = with_volumes(small_study()[0], "FLAIR", lesion_ml=12.5, tiv_ml=1500.0)
    show([scan], "#scan/sub-ok")
    expect(page.locator("table.measures")).to_contain_text("Lesions fromthe FLAIR")
    for keys, layers in [("1 2", ["lesions", "intracranial"]), ("7", ["lesions"]), ("6", [])]:
        press(page, keys)
        shown = page.locator(".layer:visible").evaluate_all("all => all.map(l => l.dataset.layer)")
        assert shown == layers


def test_a_moved_report_says_that_its_pictures_are_missing(page, show):
    show(small_study(), "#scan/sub-ok")
    expect(page.get_by_text("No picture.")).to_be_visible()


def test_keyboard_ratings_survive_a_reload_and_reach_the_table(page, show, out):
    show(small_study())
    page.get_by_role("button", name="Start review").click()
    expect(page.locator("h1")).to_have_text("sub-worse")
    press(page, "n")
    page.keyboard.type('="a" r')
    press(page, "Enter r a a u")
    page.reload()
    export(page, out)
    assert {row["note"] for row in read(out / "ratings.tsv")} == {"n/a", '\'="a" r'}

    show(small_study())
    assert {
        row["subject"]: (row["rating"], row["rating_note"]) for row in read(out / "cohort.tsv")
    } == {
        "worse": ("reject", '\'="a" r'),
        "tilted": ("accept", "n/a"),
        "ok": ("n/a", "n/a"),
        "broken": ("n/a", "n/a"),
    }
    expect(page.locator(".review strong")).to_have_text("2of 3")


def test_a_changed_result_asks_for_a_new_rating_and_an_export_loses_none(page, show, out):
    show([finished("1"), finished("2")], "#scan/sub-1")
    press(page, "a a")
    export(page, out)
    page.evaluate("localStorage.clear()")  # as in a colleague's browser

    changed = [finished("1", volumes=(690.0, 510.0, 250.0))]
    show(changed, "#scan/sub-1")
    expect(page.get_by_text("The result has changed since it was rated")).to_be_visible()
    press(page, "r")
    export(page, out)
    write(out, [*changed, finished("2")])
    assert [row["rating"] for row in read(out / "cohort.tsv")] == ["reject", "accept"]


def test_a_held_key_rates_one_scan(page, show):
    show(small_study(), "#scan/sub-worse")
    for _ in range(3):
        page.keyboard.down("a")
    expect(page.get_by_role("button", name="Export")).to_contain_text("1 new")


def test_sessions_are_compared_with_the_first_by_number(page, show):
    later = finished("1", "B", (630.0, 505.0, 250.0), session="10")
    show([later, finished("1", session="9"), finished("2")], "#sessions")
    cells = ["sub-1_ses-9", "sub-1_ses-10", "A → B", "-10.0%", "+1.0%", "0.0%"]
    expect(page.locator("tbody td")).to_have_text(cells)


def test_a_flag_under_another_method_is_not_hidden(page, show):
    methods = ("knn", "emmrf")
    outcome = finished("1", methods=methods)
    outcome.measures("assess-emmrf")["flags"] = ["too little WM"]
    show([outcome], methods=methods)
    expect(page.locator(".notice")).to_contain_text("With emmrf")
    press(page, "m")
    expect(page.locator(".attention")).to_contain_text("too little WM")


@pytest.mark.parametrize(("outcomes", "text"), [([], "No results yet"), ([failed("1")], "trunc")])
def test_a_study_without_results_says_so(page, show, outcomes, text):
    show(outcomes)
    expect(page.locator("main")).to_contain_text(text)


def scored(outcome, score, unchecked=None):
    columns = [
        {"name": name, "group": "scan", "title": name, "description": "See `x`."}
        for name in ("quality_score", "unchecked")
    ]
    outcome.measures("assess-knn").update(columns=columns, quality_score=score, unchecked=unchecked)
    return outcome


def test_review_starts_with_the_lowest_quality_and_says_what_was_not_checked(page, show):
    show([scored(finished("fine"), 90), scored(finished("poor"), 40, "ghosts: no air")])
    page.get_by_role("button", name="Start review").click()
    expect(page.locator("h1")).to_have_text("sub-poor")
    expect(page.locator(".scan-bar")).to_contain_text("Quality 40")
    expect(page.locator(".remarks")).to_have_text("Not checked: ghosts: no air")


@pytest.mark.parametrize("size", [(1440, 860), (900, 700)])
def test_the_name_flags_and_slices_stay_in_view(page, show, out, size):
    (out / "figures").mkdir(parents=True)
    for subject, name in itertools.product("12", PICTURES):
        Image.new("RGB", (1280, 800)).save(out / f"figures/sub-{subject}_{name}")
    page.set_viewport_size(dict(zip(("width", "height"), size, strict=True)))
    scans = [finished(n, flags=[f"flag {n}", "cut `off`"], pictures=PICTURES) for n in "12"]
    show([with_volumes(scan, tiv_ml=1500.0) for scan in scans], "#scans")
    expect(page.get_by_role("button", name="Reason")).to_be_in_viewport(ratio=1)
    page.get_by_role("link", name="sub-1").click()
    expect(page.locator(".view")).to_be_in_viewport(ratio=0.99)
    page.evaluate("scrollTo(0, 700)")
    for text in "sub-1", "flag 1":
        assert page.locator(".scan-bar").get_by_text(text).bounding_box()["y"] >= 0
    press(page, "a")
    expect(page.locator("h1")).to_have_text("sub-2")
    expect(page.locator(".view")).to_be_in_viewport(ratio=0.99)
    assert "`" not in page.locator("main").inner_text()


def test_the_raters_name_is_kept_and_reaches_the_table(page, show, out):
    show([finished("1"), finished("2")], "#scan/sub-1")
    page.get_by_label("Rater").fill("rater 2")
    page.reload()
    press(page, "a")
    export(page, out)
    write(out, [finished("1"), finished("2")])
    assert [row["rating_by"] for row in read(out / "cohort.tsv")] == ["rater 2", "n/a"]
