"""The plots, checked by what lies on their axes."""

from types import SimpleNamespace

import matplotlib.pyplot as plt
import moocore
import numpy as np
import pytest
from made_results import arc, coating_study, result_of, sphere

from deap_moo import Problem, benchmarks, metrics, optimize, plot
from deap_moo.metrics import _growth
from deap_moo.result import Curve, History

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def no_screen():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def run():
    tnk = benchmarks.get("tnk")

    def function(x):
        if x[0] > 2.8:
            raise RuntimeError("no mesh")
        return tnk.function(x)

    problem = Problem(function, tnk.bounds, n_constraints=tnk.n_constraints)
    return optimize(problem, "nsga2", budget=600, seed=1)


def drawn(ax, label):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return line.get_xydata()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_front_is_drawn_in_the_users_names_and_signs():
    f = arc(10) * [100, -30]
    result = result_of(f, objective_names=["cost", "range"], maximize=[False, True])
    _, given = plt.subplots()
    ax = plot.front(result, given, highlight=3, reference=f[::2])
    assert ax is given
    assert np.array_equal(drawn(ax, "front"), f)
    assert np.array_equal(drawn(ax, "chosen"), f[[3]])
    assert np.array_equal(drawn(ax, "reference"), f[::2])
    assert ax.get_xlabel() == "cost, lower is better"
    assert ax.get_ylabel() == "range, higher is better"


def test_several_results_differ_in_colour_and_in_shape():
    ax = plot.front([result_of(arc(5), method="gdea"), result_of(arc(7), method="gdea")])
    assert legend_of(ax) == ["gdea (1)", "gdea (2)"]
    plot.front(result_of(arc(9)), ax)
    assert len({line.get_color() for line in ax.lines}) == 3
    assert len({line.get_marker() for line in ax.lines}) == 3


def test_three_objectives_are_solid_or_coloured_and_can_be_cut_to_two():
    f = sphere(20, 3)
    result = result_of(f)
    assert plot.front(result).get_zlabel() == "f3, lower is better"
    (marks,) = plot.front(result, plt.subplots()[1]).collections
    assert np.array_equal(np.column_stack([marks.get_offsets(), marks.get_array()]), f)
    assert np.array_equal(drawn(plot.front(result, objectives=["f3", 0]), "front"), f[:, [2, 0]])


def test_parallel_coordinates_put_the_best_at_the_top():
    f = [[1, 10, 5, 7], [3, 30, 5, 6], [2, 15, 5, 8]]
    ax = plot.front(result_of(f, maximize=[False, True, False, False]))
    heights = [line.get_ydata().tolist() for line in ax.lines]
    assert heights == [[1, 0, 1, 0.5], [0, 1, 1, 1], [0.5, 0.25, 1, 0]]
    assert [text.get_text() for text in ax.texts[:4]] == ["1", "3", "30", "10"]


def test_parallel_coordinates_say_when_they_leave_lines_out():
    assert legend_of(plot.front(result_of(sphere(1000, 4)))) == ["front (400 of 1,000)"]


@pytest.mark.parametrize(("n", "m"), [(0, 2), (0, 3), (0, 5), (1, 1), (1, 2), (6000, 3), (9, 8)])
def test_any_front_renders_with_names_that_look_like_mathematics(n, m):
    names = [rf"_$\nonsense{{{i}$" for i in range(m)]
    result = result_of(sphere(max(n, 1), m), objective_names=names).thin(n)
    for results in (result, {names[0]: result, "other": result}):
        ax = plot.front(results, dominated=True)
        ax.figure.canvas.draw()
    assert legend_of(ax)[0] == names[0]


def test_an_infeasible_front_says_so():
    ax = plot.front(result_of(arc(3), feasible=False))
    assert legend_of(ax) == ["front (nothing feasible)"]


def test_curves_have_end_points_and_are_solid_only_on_the_front():
    t = np.linspace(0, 1, 5)[:, None]
    low = Curve(t, np.hstack([t, 1 - t]), t[:, :0])
    high = Curve(t + 2, np.hstack([t - 0.3, 2 - t]), t[:, :0])
    result = result_of(low.f, curves=[low, high])
    ax = plot.curves(result)
    assert np.array_equal(drawn(ax, "end point"), np.vstack([low.f[[0, -1]], high.f[[0, -1]]]))
    assert np.array_equal(drawn(ax, "curve 0"), low.f)
    assert np.isfinite(drawn(ax, "curve 1")[:, 0]).tolist() == [True, True, False, False, False]
    assert np.array_equal(
        drawn(plot.curves(result, space="variable"), "curve 0"), np.hstack([t, t])
    )


def test_rounding_in_a_variable_is_not_blown_up_into_a_bend():
    curve = Curve(np.array([[1.0], [1 + 1e-7]]), arc(2), np.empty((2, 0)))
    ax = plot.curves(result_of(arc(2), curves=[curve]), space="variable")
    assert ax.get_xlim() == pytest.approx((0.99, 1.01))


def test_the_manuals_pictures_can_be_drawn(run_script, tmp_path):
    run_script("draw_pictures.py", "--scale=0.1", "--out=here")
    for name in ("front.png", "plots.png"):
        assert plt.imread(tmp_path / "here" / name).std() > 0.05


def test_the_history_tells_feasible_infeasible_and_failed_apart(run):
    ax, seen = plot.history(run), run.history
    assert seen.failed.any()
    assert np.array_equal(drawn(ax, "failed"), seen.x[seen.failed])
    assert np.array_equal(drawn(ax, "infeasible"), seen.x[(seen.g > 0).any(axis=1)])
    assert np.array_equal(ax.collections[0].get_offsets(), seen.x[seen.feasible])
    assert np.array_equal(drawn(ax, "front"), run.x)
    assert plot.history(run, variables=["x2"]).get_ylabel() == "evaluation"


def test_the_history_outlines_each_box(run):
    boxes = run.thin(5)
    boxes.partition = SimpleNamespace(bounds=np.array([[[0, 1], [2, 3]]]))
    outline = drawn(plot.history(boxes), "boxes")
    assert outline[:5].tolist() == [[0, 2], [1, 2], [1, 3], [0, 3], [0, 2]]
    assert "boxes" not in legend_of(plot.history(boxes, boxes=False))


def test_the_hypervolume_is_that_of_the_feasible_points_so_far(run):
    ax = plot.hypervolume(run, ref=[1.2, 1.3])
    assert ax.get_ylabel() == "hypervolume up to (1.2, 1.3)"
    seen = run.history
    for count, volume in drawn(ax, "nsga2")[10::15]:
        f = seen.f[: int(count)][seen.feasible[: int(count)]]
        assert volume == pytest.approx(moocore.hypervolume(f, ref=[1.2, 1.3]))


def test_the_hypervolume_follows_directions_and_counts_inherited_points():
    earlier = History(np.zeros((1, 1)), np.array([[2.0, 2.0]]), np.empty((1, 0)))
    result = result_of([[3, 3]], maximize=True, _inherited=earlier)
    assert drawn(plot.hypervolume(result, ref=[1, 1]), "front").tolist() == [[0, 1], [1, 4]]


@pytest.mark.parametrize("m", [3, 5, 7])
def test_the_estimated_hypervolume_is_near_the_exact_one(m):
    gains = 1.1 - sphere(60, m)
    estimate = _growth._estimated_volumes([gains[:20], gains[20:]])
    exact = [moocore.hypervolume(-part, ref=np.zeros(m)) for part in (gains[:20], gains)]
    assert estimate == pytest.approx(exact, rel=0.03)


def test_the_gdea_frontier_is_the_convex_hull_for_a_large_alpha():
    f = np.array([[0, 10], [2, 4], [7, 3], [10, 0]]) * [1, -100]
    result = result_of(f, maximize=[False, True])
    ax = plot.gdea_frontier(result, alpha=1e4)
    assert np.array_equal(drawn(ax, "behind it"), f[[2]])
    links = drawn(ax, "to references").reshape(-1, 3, 2)
    assert sorted(links[links[:, 0, 0] == 7, 1, 0]) == [2, 10]
    x, y = drawn(ax, "frontier, α = 10000").T
    inner = (x > 0.5) & (x < 9.5)
    assert y[inner] == pytest.approx(np.interp(x[inner], [0, 2, 10], f[[0, 1, 3], 1]), abs=15)
    assert len(drawn(plot.gdea_frontier(result, alpha=0.01), "efficient")) == 4


def test_the_gdea_frontier_takes_any_rows_of_the_history(run):
    ax = plot.gdea_frontier(run, evaluations=slice(300))
    count = len(drawn(ax, "efficient")) + len(drawn(ax, "behind it"))
    assert count == run.history.feasible[:300].sum()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: plot.front(r.f), "results: expected a Result, got ndarray"),
        (lambda r: plot.front([]), "at least one Result"),
        (lambda r: plot.front([r, result_of(r.f, maximize=True)]), "the same objectives"),
        (lambda r: plot.front(r, plt.subplots(1, 2)[1]), "ax: expected one matplotlib axis"),
        (lambda r: plot.front(r, objectives=["cost"]), "objectives: expected names among"),
        (lambda r: plot.front(r, highlight=5), "highlight: expected a whole number from 0 to 4"),
        (lambda r: plot.curves(r), "expected one with curves"),
        (lambda r: plot.history(r, variables=[0, 0, 0]), "variables: expected from 1 to 2"),
        (lambda r: plot.hypervolume(r, ref=[1]), "ref: expected 2 numbers"),
        (lambda r: plot.gdea_frontier(r, alpha=-1), "alpha: expected"),
        (lambda r: plot.gdea_frontier(r, evaluations=[9]), "evaluations: expected a slice"),
        (lambda r: plot.gdea_frontier(result_of(sphere(4, 3))), "expected two objectives"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(result_of(arc(5)))


def test_hypervolume_draws_on_a_logarithmic_axis():
    ax = plt.figure().add_subplot(xscale="log")
    assert plot.hypervolume(result_of(arc(30)), ax).lines[0].get_xdata()[-1] == 30


def test_objectives_in_another_order_are_matched_by_name():
    f = arc(5) * [1, -100]
    ab = result_of(f, objective_names=["a", "b"], maximize=[False, True])
    ba = result_of(f[:, ::-1], objective_names=["b", "a"], maximize=[True, False])
    reference = {"x": f[:, 0] + 7, "b": f[:, 1], "a": f[:, 0]}
    ax = plot.front({"ab": ab, "ba": ba}, reference=reference, dominated=True)
    for label in ("ab", "ba", "reference"):
        assert drawn(ax, label).tolist() == f.tolist()
    assert drawn(ax, "other evaluations").tolist() == 2 * f.tolist()
    ax = plot.hypervolume({"ab": ab, "ba": ba}, ref={"b": -200, "a": 2})
    expected = metrics.hypervolume(f, [2, -200], maximize=[False, True])
    assert [line.get_ydata()[-1] for line in ax.lines] == pytest.approx([expected] * 2)


@pytest.mark.parametrize("other", [["mass [g]", "drag"], ["mass [kg]", "cost"]])
def test_other_units_or_objectives_share_no_axis(other):
    bare, ours, theirs = (
        result_of(arc(5), objective_names=names)
        for names in (["mass", "drag"], ["mass [kg]", "drag"], other)
    )
    frame = dict(zip(other, arc(5).T))
    for call in (
        lambda: plot.front([ours, theirs]),
        lambda: plot.hypervolume([bare, ours, theirs]),
        lambda: plot.front(ours, reference=frame),
        lambda: metrics.igd(ours.to_dataframe().iloc[:, 1:], frame),
    ):
        with pytest.raises(ValueError, match="expected the same objectives in the same units"):
            call()


@pytest.fixture(scope="module")
def worded():
    return coating_study()


def ticks(labels):
    return [text.get_text() for text in labels]


def test_the_history_has_log_axes_categories_units_and_earlier_data(worded):
    ax = plot.history(worded)
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "rate [1/s]")
    assert ticks(ax.get_yticklabels()) == ["iron", "=tin", "zinc"]
    assert np.array_equal(drawn(ax, "earlier data"), worded.earlier.x[:, :2])
    coats = drawn(plot.history(worded, variables=["coat [mm]"]), "earlier data")[:, 0]
    assert np.isfinite(coats).tolist() == ["coat" in design for design in worded.earlier.designs]


def test_estimates_are_drawn_with_their_errors():
    ax = plot.front(result_of([[1, 5]], f_error=np.array([[0.25, 0.5]])))
    ends = drawn(ax, "± 1 standard error")[[0, 1, 3, 4]]
    assert ends.tolist() == [[0.75, 5], [1.25, 5], [1, 4.5], [1, 5.5]]


def test_importance_effects_and_trends_are_those_of_the_metrics(worded):
    ax = plot.importance(worded)
    assert ticks(ax.get_yticklabels())[0] == "rate [1/s]"
    assert ax.patches[0].get_width() == metrics.importance(worded)["cost"].total["rate"]
    assert legend_of(ax)[0] == "cost (fit 100%)"

    ax = plot.effects(worded, objective="life", design=1, variables=["rate"])
    curve = metrics.effects(worded, 1)["life"]["rate"]
    assert np.array_equal(drawn(ax, "rate [1/s]"), np.column_stack(curve))
    assert ax.get_xscale() == "log"
    assert ticks(plot.effects(worded).texts) == ["iron", "=tin", "zinc"]
    assert ticks(plot.along_front(worded).get_yticklabels())[0] == "rate [1/s]: moves"


def test_without_a_model_no_importance_or_effect_is_drawn():
    ax = plot.importance(result_of(arc(5)))
    assert not ax.patches and "too few evaluations" in legend_of(ax)[0]
    with pytest.raises(ValueError, match="objective: expected one that can be modelled"):
        plot.effects(result_of(arc(5)))


def test_a_partly_measured_row_is_neither_infeasible_nor_counted():
    f = np.vstack([arc(3), [np.nan, -5]])
    history = History(np.array([[0.0], [1], [2], [2.5]]), f, np.empty((4, 0)))
    result = result_of(f[:3], history=history, nevals=4)
    assert drawn(plot.history(result), "partly measured").tolist() == [[2.5, 4]]
    assert drawn(plot.front(result, dominated=True), "other evaluations").tolist() == f[:3].tolist()
    volume = plot.hypervolume(result, ref=[2, 2]).lines[0].get_ydata()[-1]
    assert volume == pytest.approx(metrics.hypervolume(f[:3], [2, 2]))
