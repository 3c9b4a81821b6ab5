"""The report as its reader uses it, in headless Chromium."""

import ast
import shlex

import numpy as np
import pytest
import toolboxes
from browser import Browser
from made_results import arc, coating_study, result_from, result_of, sphere

from deap_moo import Choice, Permutation, Problem, Real, Subset, optimize
from deap_moo.problem.problem import describe
from deap_moo.report import write_report, write_table_report
from deap_moo.result import History, choosing

MARKUP = '</script><img src="nowhere.png" onerror="document.title=1"><a href="x">$y$ %{x}</a>'
FORMULAS = ["=1+1", "+SUM(A1)", "@cmd", "-2+3|x", " =A1", "a,=B2", 'say "hi"\n=C3']


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("chromium"))
    yield browser
    browser.driver.quit()


@pytest.fixture
def page(chromium):
    yield chromium
    assert chromium.complaints() == []


def numbers_in_table(page):
    return [int(text) for text in page.texts("#table td.number")]


def point_at(page, dot):
    page.actions().move_to_element(dot).perform()
    page.wait(lambda: page.texts("#chart .hovertext"))


def test_a_design_can_be_seen_filtered_sorted_chosen_and_exported(page, tmp_path):
    f = arc(21) * [100, -300] + [5, 400]
    x = np.sqrt(np.arange(21.0))[:, None]
    result = result_of(f, x=x, objective_names=["cost", "range"], maximize=[False, True])
    page.open(write_report(result, tmp_path / "report.html"))
    assert page.texts("#design-name") == [f"Design {result.pick()}"]

    point_at(page, page.dots()[4])
    assert page.texts("#design-name") == ["Design 4"]
    assert page.texts("#design .value b")[-1] == "2"
    assert page.texts("#table .pointed .number") == ["4"]
    page.actions().click().perform()
    page.wait(lambda: page.texts("#table .chosen .number") == ["4"])
    heading, row = page.export("#export-one")
    assert heading == ["design", "x1", "cost", "range"]
    assert list(map(float, row)) == [4, 2, *f[4]]

    page.type("cost at most", "60")
    page.type("range at least", "250")
    within = np.flatnonzero((f[:, 0] <= 60) & (f[:, 1] >= 250)).tolist()
    assert numbers_in_table(page) == within
    assert len(page.dots()) == len(within)
    assert page.texts("#count") == [f"{len(within)} of 21 designs"]
    assert "outside the limits" in page.texts("#design-role")[0]

    page.click("#table th [title=range]")
    assert numbers_in_table(page) == within[::-1]
    exported = np.array(page.export("#export")[1:], dtype=float)
    assert np.array_equal(exported[:, 1:], np.hstack([x, f])[within[::-1]])

    page.click("#table tbody tr")
    (ring,) = page.run("return document.getElementById('chart').layout.shapes")
    assert [ring["xanchor"], ring["yanchor"]] == f[within[-1]].tolist()

    page.type("cost at least", "1000")
    assert numbers_in_table(page) == []
    page.click("#clear")
    assert len(numbers_in_table(page)) == 21
    page.type("worst cost to accept", "\ue011")  # the Home key: all the way to the best cost
    assert numbers_in_table(page) == [0]


def test_names_and_messages_stay_text(page, tmp_path):
    result = result_of(sphere(9, 3), objective_names=[MARKUP[:39], "<b>b</b>", "=1+1"], stop=MARKUP)
    result.history.errors = {0: MARKUP}
    result.options = {"note": MARKUP}
    page.open(write_report(result, tmp_path / "report.html", title=MARKUP))
    assert page.driver.title == MARKUP
    assert page.texts("#failed-evaluations pre") == [MARKUP]
    assert page.texts("#chart .ytitle") == ["<b>b</b>, lower is better"]
    point_at(page, page.dots()[0])
    assert "<b>b</b>: " in page.texts("#chart .hovertext")[0]
    assert page.export("#export")[0][-1] == "'=1+1"
    page.click("[data-view=parallel]")
    assert "<b>b</b>" in page.texts("#chart .xtick")
    assert page.texts("img, #chart a[href]") == []


def test_a_table_is_exported_as_it_came_but_without_formulas(page, tmp_path):
    names = [MARKUP, "Größe 株", "-5", *FORMULAS]
    n = len(names)
    ids = [f"{i * 7:03d}" for i in range(n)]
    table = {"name": names, "id": ids, "a": np.arange(n), "b": np.arange(n)}
    page.open(write_table_report(table, tmp_path / "t.html", minimize="a", maximize="b"))
    assert page.texts("#table td.text") == names
    heading, *rows = page.export("#export")
    assert heading == list(table)
    assert [row[1] for row in rows] == ids
    assert [row[0] for row in rows] == [
        *names[:3],
        *("'" + formula for formula in FORMULAS[:5]),
        "a,'=B2",
        'say "hi"\n\'=C3',
    ]
    page.click("#table th [title=id]")
    page.click("#table th [title=id]")
    assert numbers_in_table(page) == list(range(n, 0, -1))
    assert page.texts("img") == []


def test_a_hundred_thousand_designs_are_sampled_in_the_chart_but_not_in_the_table(page, tmp_path):
    f = arc(100_000)
    page.open(write_report(result_of(f), tmp_path / "report.html"))
    assert 500 < len(page.texts("#chart .point")) <= 2000
    page.type("f1 at most", "1e-6")
    within = int((f[:, 0] <= 1e-6).sum())
    assert page.texts("#count") == [f"{within} of 100,000 designs"]
    page.click("#next")
    assert numbers_in_table(page) == list(range(50, within))
    assert len(page.export("#export")) == 1 + within


def test_eight_objectives_open_in_parallel_coordinates(page, tmp_path):
    f = sphere(12, 8)
    page.open(write_report(result_of(f), tmp_path / "report.html"))
    assert page.texts("#chart .xtick") == [*(f"f{i}" for i in range(1, 9)), "x1"]
    worst = int(f[:, 2].argmax())
    point_at(page, page.dots()[9 * numbers_in_table(page).index(worst) + 2])
    assert page.texts("#design-name") == [f"Design {worst}"]


@pytest.mark.parametrize(("count", "names"), [(1, ["Design 0"]), (0, [])])
def test_one_objective_and_no_design_open_too(page, tmp_path, count, names):
    page.open(write_report(result_of([[2.5]]).thin(count), tmp_path / "report.html"))
    assert page.texts("#design-name") == names
    assert len(page.dots()) == count


def chart(page, part, name="chart"):
    return page.run(f"return document.getElementById('{name}').{part}")


def test_a_problem_in_the_users_words_can_be_read_filtered_and_exported(page, tmp_path):
    result = coating_study()
    page.open(write_report(result, tmp_path / "report.html"))
    heading, *rows = page.export("#export")
    table = result.table()
    assert heading == ["design", *table]
    ids = result.front.ids.tolist()
    for number, *row in rows:
        wanted = [cells[ids.index(int(number))] for cells in table.values()]
        for cell, value in zip(row, wanted):
            assert (
                float(cell) == value
                if isinstance(value, float)
                else cell.lstrip("'") == (value or "")
            )
    assert "at most 303" in page.texts("#design small")
    assert "2,000" in page.texts("#chart .xtick")

    page.select("#x", "rate [1/s]")
    page.select("#y", "metal")
    assert chart(page, "layout.xaxis.type") == "log"
    assert page.texts("#chart .ytick") == ["iron", "=tin", "zinc"]
    page.click("#x-log")
    assert chart(page, "layout.xaxis.type") == "linear"

    designs, heat = result.designs, result.outputs["heat"]
    page.select("#add-limit", "metal")
    page.click("[aria-label='metal is zinc']")
    page.select("#add-limit", "heat [K]")
    page.type("heat [K] at least", "300.2")
    within = [n for n, d, h in zip(ids, designs, heat) if d["metal"] != "zinc" and h >= 300.2]
    assert numbers_in_table(page) == within and 0 < len(within) < len(designs)

    page.click("#table tbody tr")
    assert "inactive" in page.texts("#design .value b")
    assert f"design {within[0]} (the chosen one)" in page.texts("#effects-note")[0]
    rates, costs = (np.array(chart(page, f"data[0].{a}", "effects-chart"), float) for a in "xy")
    known = np.isfinite(rates)
    assert costs[known] == pytest.approx(1000 * (np.log10(rates[known]) + 4), abs=60)


def test_a_few_far_out_designs_neither_stretch_the_axes_nor_are_lost(page, tmp_path):
    f = np.vstack([[[-1e-6, 5000]], arc(41)])
    page.open(write_report(result_of(f), tmp_path / "report.html"))
    assert page.texts("#design-name") == ["Design 21"]
    assert chart(page, "layout.yaxis.range")[1] < 1.2
    assert "1 far-out design is off the chart" in page.texts("#chart-note")[0]
    assert len(numbers_in_table(page)) == 42
    page.click("#far")
    assert chart(page, "layout.yaxis.range")[1] > 5000


@pytest.mark.parametrize(("m", "n"), [(5, 12), (32, 3)])
def test_parallel_coordinates_keep_the_variables_beside_many_objectives(page, tmp_path, m, n):
    f, x = sphere(12, m), np.random.default_rng(0).random((12, n))
    problem = describe(Problem(None, [(0, 1)] * n), m)
    result = result_of(f, x=x, problem=problem, history=History(x, f, x[:, :0]))
    page.open(write_report(result, tmp_path / "report.html"))
    assert page.texts("#chart .xtick")[m:] == [f"x{i + 1}" for i in range(n)]


def test_estimates_have_error_bars(page, tmp_path):
    errors = np.tile([0.012, 0.03], (5, 1))
    page.open(write_report(result_of(arc(5), f_error=errors), tmp_path / "report.html"))
    assert chart(page, "data.at(-1).error_y.array") == [0.03] * 5
    assert page.texts("#design .value b")[0].split() == ["0.293", "±", "0.012"]
    assert page.export("#export-one")[0][-2:] == ["f1 (standard error)", "f2 (standard error)"]


def run_so_far(f):
    """The result of these evaluations, whose one variable follows their number."""
    f = np.array(f, dtype=float)
    numbers = np.arange(1, len(f) + 1)
    history = History(numbers[:, None] / 1000, f, f[:, :0], ids=numbers)
    front = history.take([i for i in f[:, 0].argsort() if (f <= f[i]).all(axis=1).sum() == 1])
    return result_of(front.f, x=front.x, history=history, _front=front, nevals=len(f))


def test_a_live_page_gets_new_designs_and_nothing_else_moves(page, tmp_path):
    path, f = tmp_path / "report.html", arc(130)
    page.open(write_report(run_so_far(f[:120]), path, refresh=3))
    # As a reader's hand would, this holds the reload back.
    page.run("window.hand = setInterval(() => dispatchEvent(new Event('wheel')), 100)")
    assert "Still running" in page.texts("#summary")[0]
    page.select("#y", "x1")
    page.type("f1 at most", "0.9")
    page.click("#next")
    page.choose(70)
    page.type("f2 at most", "9")
    where = "return [scrollY, byId('table-box').scrollTop, document.activeElement.ariaLabel]"
    page.run("byId('next').click(); byId('table-box').scrollTop = 200")
    before = page.run(where)
    write_report(run_so_far([*f, f[69] - 1e-9]), path)
    page.run("clearInterval(hand)")
    page.wait(lambda: "of 130" in "".join(page.texts("[data-ready] #count")))
    assert page.texts("#count") == [f"{(f[:, 0] <= 0.9).sum()} of 130 designs"]
    assert page.run(where) == before and before[1:] == [200, "f2 at most"]
    assert page.texts("#page") == ["51–100"] and page.texts("#chart .ytitle") == ["x1"]
    assert page.texts("#design-name") == ["Design 70"]
    assert page.texts("#beaten") == ["Design 70 is beaten by Design 131."]
    page.click("#beaten .link")
    assert page.texts("#table .chosen .number") == ["131"]


def test_a_choice_outlives_its_place_in_the_page_and_is_never_swapped_in_silence(page, tmp_path):
    path, f = tmp_path / "report.html", arc(250)
    page.open(write_report(run_so_far(f + 9), path))
    page.choose(120)
    address = page.driver.current_url
    write_report(run_so_far([*f + 9, *arc(3)]), path)  # too far behind to be drawn
    page.reload()
    assert page.texts("#design-name") == ["Design 120"]
    assert list(map(float, page.export("#export-one")[1])) == [120, 0.12, *f[119] + 9]
    assert page.texts("#beaten .link") == ["Design 252"]
    write_report(result_of(f), path)  # another run, with a design of that number
    page.open(address)
    assert "Design 120, which the address names, is not in" in page.texts("header .warning")[0]
    page.open(path.as_uri() + "#view=%7B%22limits%22%3A7")
    assert "damaged" in page.texts("header .warning")[0]


def test_limits_choice_and_pins_reach_a_colleague_by_address_and_by_copy(page, tmp_path):
    f = arc(21) * 100
    page.open(write_report(result_of(f), tmp_path / "report.html"))
    page.type("f1 at most", "50")
    for number in (6, 9):
        page.choose(number)
        page.click("#pin")
    page.click("nav a")
    parts = "#count, #design-name, #compare-table td"
    seen = page.texts(parts)
    change = f[9] - f[6]
    assert page.texts("#compare-table td:last-child small")[:2] == [
        f"+{change[0]:.4g} (+120%), worse",
        f"{change[1]:.4g} (-36%), better",
    ]
    assert [row[0] for row in page.export("#export-pinned")] == ["design", "6", "9"]
    copy = page.save("#save-copy", "*.html").replace(tmp_path / "copy.html")
    for place in (page.driver.current_url, copy):
        page.open(place)
        assert page.texts(parts) == seen and seen[:2] == ["Design 9", "14 of 21 designs"]


def test_the_compromise_and_the_knee_keep_to_the_limits(page, tmp_path):
    f = np.vstack([[[-1e-6, 5000]], arc(41)])
    page.open(write_report(result_of(f), tmp_path / "report.html"))
    page.type("f1 at most", "0.25")
    within = f[f[:, 0] <= 0.25]
    for button, pick in (("#to-compromise", choosing.compromise), ("#to-knee", choosing.knee)):
        page.click(button)
        assert page.export("#export-one")[1][0] == str(pick(within))


def test_typed_limits_mean_what_the_reader_sees(page, tmp_path):
    cost = [10.123456789, 12.345678912, 20.987654321, 130.1234567]
    table = {"cost": cost, "life": [1, 2, 3, 4], "heat": ["0.123456789012", "2", "3", "4"]}
    page.open(write_table_report(table, tmp_path / "t.html", minimize="cost", maximize="life"))
    assert page.texts("#table td.other")[0] == "0.12346"
    assert page.export("#export")[1][2] == "0.123456789012"
    page.type("cost at most", "12,5")
    assert numbers_in_table(page) == [1, 2]
    page.retype("cost at most", "1,250")
    assert "“1,250” is not used" in page.texts(".fault")[0]
    page.retype("cost at most", "10.123")
    assert numbers_in_table(page) == [1]
    page.type("cost at least", "12.346")
    assert "“at least” 12.346 is above “at most” 10.123" in page.texts("#no-design")[0]
    page.retype("cost at most", "")
    assert numbers_in_table(page) == [2, 3, 4]
    page.type("life at most", "1")
    assert "cost at least 12.346; life at most 1" in page.texts("#no-design")[0]
    page.type("remove the limit on cost", "\ue007")  # Enter
    assert numbers_in_table(page) == [1] and page.texts("#no-design") == [""]


def test_a_drag_selects_in_every_view_and_a_double_click_only_resets_the_zoom(page, tmp_path):
    page.open(write_report(result_of(arc(11)), tmp_path / "report.html"))

    def drag():
        dots = page.dots()
        hand = page.actions().move_to_element_with_offset(dots[3], -8, -8).click_and_hold()
        hand.move_to_element(dots[5]).move_to_element_with_offset(dots[6], 8, 8).release().perform()

    page.click("#chart [data-val=zoom]")
    drag()
    page.wait(lambda: chart(page, "layout.xaxis.range")[1] < 0.5)
    point_at(page, page.dots()[4])
    page.actions().double_click().perform()
    page.wait(lambda: chart(page, "layout.xaxis.range")[1] > 1)
    assert page.texts("#table .chosen .number") == ["5"]
    drag()
    page.wait(lambda: numbers_in_table(page) == [3, 4, 5, 6])
    page.click("[data-view=parallel]")
    assert set(chart(page, "data[0].customdata")) == {3, 4, 5, 6, None}


def test_no_labels_collide_on_a_phone(page, tmp_path):
    names = [f"objective number {i}" for i in range(6)]
    size = {"width": 375, "height": 700, "deviceScaleFactor": 1, "mobile": True}
    page.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    try:
        page.open(write_report(result_of(sphere(9, 6), objective_names=names), tmp_path / "r.html"))
        assert page.run("return document.documentElement.scrollWidth") == 375
        boxes = "[...document.querySelectorAll('#chart .annotation-text')]"
        boxes = page.run(f"return {boxes}.map((e) => e.getBoundingClientRect().toJSON())")
    finally:
        page.driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    tops = sorted((box["left"], box["right"]) for box in boxes[1::2])
    assert len(tops) == 7 and (np.diff(np.ravel(tops)) > 0).all()


def oven(design):
    heat = np.log10(design["power"]) + design.get("fan", 0) + design["order"].index("bake")
    cost = design["power"] / 100 + len(design["extras"]) + (design["tray"] == "glass")
    return {"cost": cost, "it's done": np.sin(heat), "profile": heat * np.arange(12.0)}


@pytest.mark.filterwarnings("ignore:predict")
@pytest.mark.parametrize("count", [40, 430], ids=["exact", "sparse"])
def test_what_if_agrees_with_predict_and_search_here_keeps_names_whole(page, tmp_path, count):
    variables = {
        "order": Permutation(["mix", "rest", "bake"]),
        "power": Real(10, 1000, log=True, unit="W"),
        "extras": Subset(["lamp", "timer"]),
        "tray": Choice(["steel", "glass", "clay"]),
        "fan": Real(0, 1, when={"tray": ["steel"]}),
    }
    objectives = {"cost": "min", "it's done": "max"}
    result = result_from(Problem(oven, variables=variables, objectives=objectives), count)
    page.open(write_report(result, tmp_path / "report.html"))
    design = result.designs[result.pick()]
    assert ", ".join(design["order"]) in page.texts("#design .value b")
    assert chart(page, "data[0].y", "curve-0") == oven(design)["profile"].tolist()

    page.retype("what if power [W]", "123,5")
    for tray, more in (("steel", {"fan": 0.25}), ("clay", {})):
        page.select("[aria-label='what if tray']", tray)
        if more:
            page.retype("what if fan", "0.25")
        values, errors = result.predict(design | {"power": 123.5, "tray": tray} | more)
        predicted = dict(page.run("return [...predictChanged().outputs]"))
        for name in objectives:
            assert predicted[name][0] == pytest.approx(values[name][0], abs=errors[name][0] / 100)
            assert predicted[name][1] == pytest.approx(errors[name][0], rel=0.01)
    shown, error = map(float, page.texts(".predicted")[1].split("±"))
    assert shown == pytest.approx(values["it's done"][0], abs=error)
    page.retype("what if power [W]", "5000")
    assert page.texts("#what-if-note") == ["power [W]: expected a number from 10 to 1000."]

    page.type("cost at most", "3")
    page.type("it's done at least", "1.5")
    call = ast.parse(page.texts("#search-call")[0], mode="eval").body
    assert ast.literal_eval(call.keywords[-1].value) == {"cost": 3, "it's done": 1.5}
    words = shlex.split(page.texts("#search-command")[0])
    assert words[-4:] == ["--aspiration", "cost=3", "--aspiration", "it's done=1.5"]


def test_a_tree_is_its_formula_and_can_be_chosen_by_keyboard(page, tmp_path):
    result = optimize(toolboxes.trees(), "nsga2", budget=60, pop_size=20, seed=1)
    page.open(write_report(result, tmp_path / "report.html"))
    assert page.texts("#table td.text") == list(map(str, result.individuals))
    page.find("#table tbody tr").send_keys("\ue015")  # the arrow down
    page.actions().send_keys(" ").perform()
    assert page.export("#export-one")[1][1] == str(result.individuals[1])
    assert "not calibrated" in page.texts("#importance p")[0]
    assert "calibrated only" in page.texts("#hypervolume p")[0]


def test_several_runs_share_a_page(page, tmp_path):
    names = ["cost", "mass"]
    old = result_of(arc(3) + 0.1, objective_names=names)
    new = result_of([[0.2, 0.3], [2, 0]], objective_names=names[::-1])
    page.open(write_report({"old": old, "new": new}, tmp_path / "report.html"))
    heading, *rows = page.export("#export")
    assert heading == ["design", "run", "cost", "mass", "x1"]
    assert [row[:4] for row in rows if row[1] == "new"] == [
        ["1", "new", "0", "2"],
        ["0", "new", "0.3", "0.2"],
    ]
    page.click("#table tr[data-row='1']")
    assert page.texts("#beaten") == ["Design 1 of old is beaten by Design 0 of new."]
