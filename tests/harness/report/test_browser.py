"""The page, operated in a real browser."""

import shutil

import pytest

from harness.report.figures.layout import TYPE_SIZES
from harness.report.page.rendering import DOTS_PER_INCH
from tests.harness.made_up import HOSTILE

playwright = pytest.importorskip("playwright.sync_api", reason="needs the package playwright")

# Chromium's own background traffic is to go nowhere.
QUIET = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
PHONE = {"viewport": {"width": 390, "height": 844}, "is_mobile": True, "has_touch": True}


@pytest.fixture(scope="module")
def browser(program):
    chromium = program("chromium", "chromium-browser", "google-chrome")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=QUIET)
        yield browser
        browser.close()


def visit(browser, file, **device):
    """Open the file. Return the page, all that it asks for, and all that goes wrong."""
    page = browser.new_context(offline=True, **device).new_page()
    page.set_default_timeout(120_000)
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    # What the page's security policy blocks is reported here.
    page.on("console", lambda line: line.type == "error" and errors.append(line.text))
    page.goto(file.as_uri())
    return page, requests, errors


@pytest.fixture(scope="module")
def opened(browser, crowded_page, tmp_path_factory):
    """A copy of the page, without the files beside it."""
    alone = tmp_path_factory.mktemp("alone") / "page.html"
    shutil.copy(crowded_page, alone)
    return visit(browser, alone)


@pytest.fixture(scope="module")
def phone(browser, crowded_page):
    page, _, errors = visit(browser, crowded_page, **PHONE)
    yield page
    assert errors == []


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


def test_the_chart_shows_what_the_menus_say_after_going_back_or_reloading(phone):
    page = phone

    def shown():
        return page.evaluate("""() => ({
            menus: [...document.querySelectorAll("select")].map(menu => menu.value),
            boxes: [...document.querySelectorAll(".legend input")].map(box => box.checked),
            curves: document.querySelector(".plot").data.map(curve => [curve.x, curve.y]),
            note: document.querySelector("#explorer .note").textContent,
        })""")

    first = shown()
    for name, label in {"instance": HOSTILE[0], "across": "work", "up": "value"}.items():
        choose(page, name, label)
    page.locator(".legend input").first.uncheck()
    chosen = shown()
    assert all(chosen[part] != first[part] for part in first)
    page.click("nav a[href='#explorer']")
    page.click("[data-file='figures/profiles.png']")
    page.wait_for_url("**/profiles.png")
    page.go_back()
    assert shown() == chosen

    page.select_option("[name=conditions]", index=1)
    chosen = shown()
    page.reload()
    assert shown() == chosen


def test_the_zoom_stays_until_a_menu_changes(page):
    def ranges():
        axes = "plot => [plot.layout.xaxis.range, plot.layout.yaxis.range]"
        return page.locator(".plot").evaluate(axes)

    whole = ranges()
    page.locator(".plot").scroll_into_view_if_needed()
    box = page.locator(".plot .nsewdrag").bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 500, box["y"] + 250, steps=2)
    page.mouse.up()
    page.wait_for_function("!document.querySelector('.plot').layout.xaxis.autorange")
    zoomed = ranges()
    assert zoomed != whole
    for is_shown in (False, True):
        page.locator(".legend input").first.set_checked(is_shown)
        assert ranges() == zoomed
    choose(page, "instance", HOSTILE[1])
    assert ranges() != zoomed


@pytest.mark.parametrize(
    ("instance", "up", "move"),
    [("cb2", "value", "rises"), (HOSTILE[0], "value", "falls"), (HOSTILE[0], "gap", "rises")],
    ids=["minimum", "maximum", "gap"],
)
def test_the_caption_says_which_way_the_curves_go(page, instance, up, move):
    choose(page, "instance", instance)
    choose(page, "up", up)
    heights = page.evaluate("document.querySelector('.plot').data[0].y")
    assert heights == sorted(heights, reverse=move == "rises")
    said = f"{up} from that point of the run onwards, so it never {move}."
    assert said in page.inner_text("#explorer")


def test_on_a_phone_tables_fill_the_width_and_scroll_under_their_first_column(phone):
    assert phone.evaluate("document.documentElement.scrollWidth") == 390
    boxes = phone.locator("details[open] > .scroll:visible")
    assert min(boxes.evaluate_all("boxes => boxes.map(box => box.clientWidth)")) > 350
    box = phone.locator("#table-ranking .scroll")
    box.scroll_into_view_if_needed()
    assert "Scroll" in box.evaluate("box => getComputedStyle(box, '::before').content")
    cells = box.locator("tbody tr").first.locator("td")
    name = cells.first.bounding_box()
    box.evaluate("box => box.scrollLeft = box.scrollWidth")
    last = cells.last.bounding_box()
    assert cells.first.bounding_box() == name
    assert name["x"] + name["width"] < last["x"] < last["x"] + last["width"] < 390


def test_on_a_phone_the_labels_of_figures_can_be_read(phone):
    sizes = "images => images.map(image => image.clientWidth / image.naturalWidth)"
    scale = min(phone.locator("figure img:visible").evaluate_all(sizes))
    assert scale * DOTS_PER_INCH * min(TYPE_SIZES.values()) / 72 >= 10


def test_on_a_phone_the_menu_does_not_cover_the_heading_that_it_jumps_to(phone):
    for link in phone.locator("nav a").all():
        link.tap()
        menu = phone.locator("nav").bounding_box()
        heading = phone.locator(f"{link.get_attribute('href')} > *").first.bounding_box()
        assert menu["y"] + menu["height"] <= heading["y"] < 844
