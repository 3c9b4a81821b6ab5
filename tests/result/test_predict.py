"""`Result.predict`, against the functions that it models."""

import numpy as np
import pytest
import toolboxes
from made_results import result_from

from deap_moo import Choice, Permutation, Problem, Real, load, optimize

GOALS = {"mass": "min", "life": "max"}
VARIABLES = {
    "size": Real(1, 3, unit="m"),
    "metal": Choice(["tin", "zinc", "iron"]),
    "ribs": Real(0, 1, shape=2),
}
DESIGN = {"size": 2.2, "metal": "zinc", "ribs": [0.3, 0.6]}


def beam(design):
    mass = design["size"] ** 2 + (design["metal"] == "zinc") + sum(design["ribs"])
    return {"mass": mass, "life": np.sin(2 * design["size"]), "cost": 3 * mass, "by": "hand"}


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    path = tmp_path_factory.mktemp("beam") / "run.jsonl"
    problem = Problem(beam, variables=VARIABLES, objectives=GOALS)
    optimize(problem, "nsga2", budget=50, pop_size=50, seed=1, journal=path)
    return path


@pytest.fixture(scope="module")
def result(journal):
    return load(journal)


def test_untried_designs_are_predicted_within_their_errors(result):
    box = result.problem.box
    designs = box.designs(box.sample(200, np.random.default_rng(5)))
    values, errors = result.predict(designs)
    assert list(values) == list(errors) == ["mass", "life", "cost"]
    for name, predicted in values.items():
        truth = np.array([beam(design)[name] for design in designs])
        assert np.abs(predicted - truth).mean() < 0.02 * truth.std()
        assert (np.abs(predicted - truth) <= 2 * errors[name]).mean() >= 0.8
        assert errors[name].mean() < 0.05 * truth.std()


def test_every_form_of_the_same_designs_gives_the_same(result):
    pytest.importorskip("pandas")
    wanted = result.predict(result.designs)[0]["mass"]
    by_element = result.table() | {"ribs[0]": result.x[:, 2], "ribs[1]": result.x[:, 3]}
    del by_element["ribs"]
    for form in (result.x, result.table(), by_element, result.to_dataframe().iloc[:, ::-1]):
        assert result.predict(form)[0]["mass"] == pytest.approx(wanted)
    assert result.predict(result.designs[0])[0]["mass"] == pytest.approx(wanted[:1])
    assert result.predict([])[0]["mass"].shape == (0,)


@pytest.mark.parametrize("designs", [{"size": 2, "ribs": [0, 0]}, {"Sise": [1, 2]}, [[1, 2]], "a"])
def test_a_design_that_lacks_a_variable_gets_the_valid_names(result, designs):
    with pytest.raises(ValueError, match=r"designs: .*\['size', 'metal', 'ribs'\]"):
        result.predict(designs)


def test_it_warns_where_it_extrapolates(result):
    with pytest.warns(UserWarning, match=r"extrapolating.*\['size'\]"):
        result.predict(DESIGN | {"size": 3.1})


def test_partial_rows_count_and_too_few_are_warned_of():
    rows = [{"a": a, "mass": 2 * a, "life": None} for a in np.linspace(0.1, 0.9, 12)]
    rows += [{"a": a, "mass": 2 * a, "life": a} for a in (0.0, 0.45, 1.0)]
    problem = Problem(None, variables={"a": Real(0, 1)}, objectives=GOALS)
    with pytest.warns(UserWarning) as caught:
        values, _ = optimize(problem, budget=0, data=rows).predict({"a": 0.2})
    assert "predict: too few evaluations to trust ['life']" in [str(w.message) for w in caught]
    assert values["mass"] == pytest.approx([0.4], abs=0.01)


def test_a_lone_order_is_one_design():
    def wait(design):
        return {"mass": design["order"].index("a"), "life": design["order"].index("b")}

    problem = Problem(wait, variables={"order": Permutation(list("abcde"))}, objectives=GOALS)
    values, _ = result_from(problem, 50).predict({"order": list("edcab")})
    assert [*values["mass"], *values["life"]] == pytest.approx([3, 4], abs=0.2)


def test_the_users_own_individuals_are_predicted():
    toolbox = toolboxes.bits()
    result = optimize(toolbox, "nsga2", budget=80, pop_size=40, seed=1)
    others = toolbox.population(n=20)
    values, _ = result.predict(others)
    assert values["f1"] == pytest.approx(np.sum(others, axis=1), abs=0.5)
    assert result.predict(result.designs[0])[0]["f1"] == pytest.approx(result.f[:1, 0], abs=0.1)
