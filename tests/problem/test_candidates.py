"""A problem with `candidates` is searched among the rows of its table, and nowhere else."""

import pickle

import numpy as np
import pandas as pd
import pytest

from deap_moo import Choice, Integer, Problem, Real, Study, load, optimize, read_problem

GOALS = {"mass": "min", "sag": "min"}
VARIABLES = {"depth": Real(1, 9, unit="mm"), "ribs": Integer(0, 5), "alloy": Choice(["al", "fe"])}


def parts(count=40, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "part": [f"P-{i}, new" for i in range(count)],
            "depth [mm]": rng.uniform(1, 9, count).round(3),
            "ribs": rng.integers(0, 6, count),
            "alloy": rng.choice(["al", "fe"], count),
        }
    )


def beam(design):
    stiff = 1 + (design["alloy"] == "fe")
    return {
        "mass": design["depth"] * stiff + design["ribs"],
        "sag": 1 / (stiff * design["depth"] ** 2 + design["ribs"]),
    }


def catalogue(table, variables=VARIABLES, **more):
    return Problem(beam, variables=variables, objectives=GOALS, candidates=table, **more)


def rows(table):
    return sorted(zip(table["depth [mm]"], table["ribs"], table["alloy"]))


def tried(result):
    return sorted((d["depth"], d["ribs"], d["alloy"]) for d in result.history.designs)


@pytest.mark.parametrize("method", ["auto", "nsga2", "gdea", "spea2", "nsga3", "moead"])
def test_a_run_tries_each_row_once_and_stops(method):
    result = optimize(catalogue(parts(25)), method, budget=100, seed=1)
    assert tried(result) == rows(parts(25))
    assert "every possible design" in result.stop


@pytest.mark.parametrize("method", ["parego", "lgp", "nsdirect-ga"])
def test_methods_that_search_the_cube_stay_among_the_rows(method):
    result = optimize(catalogue(parts(200)), method, budget=24, seed=1)
    assert len(set(tried(result)) & set(rows(parts(200)))) == result.nevals > 10


def test_every_form_of_a_table_gives_the_same_rows(tmp_path):
    table = parts()
    table.to_csv(tmp_path / "a.csv", index=False, sep=";", decimal=",")
    table[:15].to_excel(tmp_path / "b.xlsx", index=False)
    journal = tmp_path / "run.jsonl"
    result = optimize(catalogue(table), "nsga2", budget=50, seed=1, journal=journal)
    expected = result.problem.box.candidates
    by_name = [table.to_dict("list"), table.to_dict("records"), tmp_path / "a.csv"]
    by_name.append([tmp_path / "b.xlsx", table[15:]])
    for form in (*by_name, result, journal, expected, (expected, expected[:, :2])):
        assert catalogue(form).box.candidates.tolist() == expected.tolist()
    for form in by_name:
        inferred = catalogue(form, None)
        assert inferred.box.n_points == 40
        assert inferred.variables["ribs"] == Integer(0, 5)
        assert inferred.variables["depth"] == Real(
            *table["depth [mm]"].agg(["min", "max"]), unit="mm"
        )
        # The name reaches the function, and is no feature for the models.
        assert inferred.box.design(inferred.box.candidates[0])["part"] == "P-0, new"
        assert inferred.box.features(inferred.box.candidates).shape == (40, 3)


def test_a_file_says_which_columns_are_numbers(tmp_path):
    rows = "007,1.10,new", "008,2,", "009,#DIV/0!,", "010,3.5,"
    (tmp_path / "a.csv").write_text("\n".join(["code,depth [mm],remark", *rows]))
    with pytest.warns(UserWarning, match="'remark' has empty|1 row left out.*row 4") as warned:
        box = catalogue(tmp_path / "a.csv", None).box
    assert len(warned) == 2
    assert box.cells(box.candidates) == {"code": ["007", "008", "010"], "depth": [1.1, 2, 3.5]}
    assert box.details(box.candidates) == {"remark": ["new", None, None]}


def test_curve_methods_refuse_a_table():
    with pytest.raises(ValueError, match="ppf cannot take candidates"):
        optimize(Problem(lambda x: x, [(0, 1)] * 2, candidates=np.eye(2)), "ppf")


def test_snap_finds_the_nearest_row_and_samples_are_distinct():
    points, rng = np.random.default_rng(1).random((500, 3)), np.random.default_rng(2)
    box = Problem(sum, [(0, 1)] * 3, candidates=points).box
    wanted = rng.random((50, 3))
    nearest = np.linalg.norm(wanted[:, None] - points, axis=2).argmin(axis=1)
    assert box.snap(wanted).tolist() == points[nearest].tolist()
    for drawn in (box.sample(300, rng), box.spread(300, rng), box.spread(500, rng)):
        assert len(np.unique(drawn, axis=0)) == len(drawn)
        assert box.allows(drawn).all()
    assert not box.allows(wanted).any()
    assert pickle.loads(pickle.dumps(box)).snap(wanted).tolist() == points[nearest].tolist()


def test_rules_conditions_and_bounds_filter_the_rows():
    table = parts()
    ruled = catalogue(table, rules=["ribs <= 2", lambda d: d["alloy"] == "al"])
    assert ruled.box.n_points == len(table.query("ribs <= 2 and alloy == 'al'"))
    few = {"alloy": VARIABLES["alloy"], "ribs": Integer(0, 5, when={"alloy": ["fe"]})}
    assert catalogue(table, few).box.n_points == 1 + table.query("alloy == 'fe'")["ribs"].nunique()
    with pytest.warns(UserWarning, match=f"{(table['ribs'] > 3).sum()} rows left out.*of ribs"):
        catalogue(table, VARIABLES | {"ribs": Integer(0, 3)})


@pytest.mark.parametrize(
    ("table", "more", "message"),
    [
        (parts()[:0], {}, "from 1 to 100,000 rows, got 0"),
        (parts().drop(columns="ribs"), {}, "a column named 'ribs'"),
        (parts(), {"rules": ["depth >= 8.9999"]}, "a row that keeps the rules"),
        (parts().assign(alloy="ti"), {}, "row 0 has no value of alloy"),
        (np.ones((3, 3)), {"variables": None}, "expected named columns"),
    ],
)
def test_a_table_that_leaves_nothing_is_refused(table, more, message):
    with pytest.raises(ValueError, match=message):
        catalogue(table, **more)


def test_data_and_starts_outside_the_table():
    other = {"depth": 1.0, "ribs": 0, "alloy": "al"}
    with pytest.warns(UserWarning, match="a near row of the candidates"):
        result = optimize(
            catalogue(parts()), "nsga2", budget=9, x0=[other], data=[other | beam(other)], seed=1
        )
    assert result.earlier.outside.tolist() == [True]
    assert other not in [*result.designs, *result.history.designs]


def test_a_journal_holds_its_table_and_notices_another(tmp_path):
    journal, table = tmp_path / "run.jsonl", parts()
    optimize(catalogue(table), "nsga2", budget=10, seed=1, journal=journal)
    with pytest.raises(ValueError, match="different problem, with candidates = '40 rows"):
        optimize(catalogue(parts(seed=1)), "nsga2", budget=20, seed=1, journal=journal)
    with pytest.warns(UserWarning, match="going on from its 10"):
        optimize(catalogue(table[::-1]), "nsga2", budget=20, seed=1, journal=journal)
    loaded = load(journal)
    names = dict(zip(table["depth [mm]"], table["part"]))
    details = loaded.problem.box.details(loaded.history.x)
    assert details == {"part": [names[d["depth"]] for d in loaded.history.designs]}
    assert loaded.nevals == 20
    assert loaded.table(history=True)["part"] == details["part"]


def test_a_problem_file_names_its_table(tmp_path):
    parts().to_csv(tmp_path / "parts.csv", index=False)
    text = 'candidates = "parts.csv"\n[objectives]\nmass = {goal = "min"}\nsag = {goal = "min"}\n'
    (tmp_path / "problem.toml").write_text(text)
    problem = read_problem(tmp_path / "problem.toml")
    asked = Study(problem, budget=10, seed=1).ask(5)
    assert problem.box.allows(asked).all()
    assert list(problem.variables) == ["part", "depth", "ribs", "alloy"]
