"""The page, operated in a real browser."""

import shutil

import pytest

from tests.harness.made_up import HOSTILE

playwright = pytest.importorskip("playwright.sync_api", reason="needs the package playwright")

# Chromium's own background traffic is to go nowhere.
QUIET = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]


@pytest.fixture(scope="module")
def opened(program, tmp_path_factory, request):
    """A copy of the page alone, with all that it asks for and all that goes wrong."""
    chromium = program("chromium", "chromium-browser", "google-chrome")
    alone = tmp_path_factory.mktemp("alone") / "page.html"
    shutil.copy(request.getfixturevalue("crowded_page"), alone)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_context(offline=True).new_page()
        page.set_default_timeout(120_000)
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        # What the page's security policy blocks is reported here.
        page.on("console", lambda line: line.type == "error" and errors.append(line.text))
        page.goto(alone.as_uri())
        yield page, requests, errors
        browser.close()


@pytest.fixture
def page(opened):
    page, requests, errors = opened
    for name, label in {"instance": "cb2", "across": "seconds", "up": "gap"}.items():
        choose(page, name, label)
    page.select_option("[name=conditions]", index=0)
    yield page
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert errors == []
    assert page.evaluate("window.hit") is None


def choose(page, name, label):
    page.select_option(f"[name={name}]", label=label)


def curves(page):
    return page.locator(".plot .scatterlayer .trace")


def hover(page, curve, step):
    """The lines of the label at a point, reached with the mouse."""
    page.locator(".plot").scroll_into_view_if_needed()
    page.mouse.move(0, 0)
    page.wait_for_selector(".hovertext", state="detached")
    box = curves(page).nth(curve).locator(".point").nth(step).bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.wait_for_selector(".hovertext")
    return page.locator(".hovertext tspan.line").all_text_contents()


def test_choosing_the_instance_the_policy_and_the_axes(page):
    assert curves(page).count() == 12
    choose(page, "across", "work")
    assert page.text_content(".plot .xtitle") == "work"
    assert page.evaluate("document.querySelector('.plot').data[0].x") == [10, 20, 30, 40, 50, 50]
    assert curves(page).count() == 11
    assert "Only time is shown for proximal_bundle" in page.text_content("#explorer .note")

    page.select_option("[name=conditions]", index=1)
    assert curves(page).count() == 1
    assert hover(page, 0, 0)[:3] == ["galbm", "gap 1.00e+0", "value 2"]

    choose(page, "instance", HOSTILE[0])
    assert curves(page).count() == 0
    assert "Crashed, hung or never feasible: galbm" in page.text_content("#explorer .note")
    page.select_option("[name=conditions]", index=0)
    choose(page, "up", "value")
    assert page.evaluate("document.querySelector('.plot').data[0].y[0]") == -11
    assert "a run has beaten the reference, -2." in page.text_content("#explorer .note")


def test_a_hidden_method_stays_hidden_and_labels_stay_text(page):
    labels = page.locator("#explorer .legend label")
    names = [text.strip() for text in labels.all_text_contents()]
    assert {label.strip() for label in HOSTILE} < set(names)
    for place, name in enumerate(names):
        labels.nth(place).locator("input").set_checked(name == HOSTILE[5])
    choose(page, "instance", HOSTILE[1])
    assert curves(page).count() == 1
    assert hover(page, 0, 0)[:3] == [HOSTILE[5], "gap 1.00e+1", "value 11"]
    assert page.locator("img[src=x]").count() == 0
    assert page.locator(".hovertext a").count() == 0
    for place in range(len(names)):
        labels.nth(place).locator("input").check()
    assert curves(page).count() == 12


def test_sorting_is_by_number_with_blanks_last(page):
    table = page.locator("#table-ranking")
    headers = table.locator("th").all_text_contents()

    def sorted_by(header):
        table.get_by_role("button", name=header).click()
        cells = table.locator(f"td:nth-child({headers.index(header) + 1})")
        return cells.evaluate_all("cells => cells.map(cell => cell.firstChild.textContent)")

    for is_descending in (False, True):
        *texts, blank = sorted_by("work")
        numbers = [float(text.rstrip("†").replace(",", "")) for text in texts]
        assert blank == "–"
        assert min(numbers) < 100 < max(numbers)
        assert numbers == sorted(numbers, reverse=is_descending)
    assert sorted_by("information used") == ["oracle"] * 11 + ["prox"]
