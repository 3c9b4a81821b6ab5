"""A plain DEAP toolbox in place of a `Problem`."""

import json
import pickle
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import toolboxes
from deap import base, creator, gp, tools
from hypothesis import given
from hypothesis import strategies as st
from simulators import Killed

from deap_moo import Limit, Problem, Study, load, make_toolbox, optimize
from deap_moo.problem.codec import Codec

pytestmark = pytest.mark.filterwarnings("error")
every_kind = pytest.mark.parametrize("make", toolboxes.ALL.values(), ids=toolboxes.ALL)
METHODS = ["nsga2", "gdea", "auto"]


def text_of(individual):
    return str(sorted(individual) if isinstance(individual, set) else individual)


def watched(toolbox, limit=None):
    """Returns the list of all that its `evaluate` is then given."""
    seen, evaluate = [], toolbox.evaluate

    def watching(individual):
        if len(seen) == limit:
            raise Killed
        seen.append(individual)
        return evaluate(individual)

    toolbox.register("evaluate", watching)
    return seen


@every_kind
@pytest.mark.parametrize("method", METHODS)
def test_the_front_is_the_best_of_distinct_individuals_of_the_users_class(make, method):
    toolbox = make()
    seen = watched(toolbox)
    result = optimize(toolbox, method, budget=70, seed=1)
    assert result.nevals == len(seen) == len(set(map(text_of, seen))) == 70
    values = {tuple(map(float, make().evaluate(one))) for one in seen}
    best = {a for a in values if not any(b != a and b[0] <= a[0] and b[1] >= a[1] for b in values)}
    assert set(map(tuple, result.f.tolist())) == best
    for individual, f in zip(result.individuals, result.f.tolist(), strict=True):
        assert type(individual) is type(toolbox.individual())
        assert type(individual.fitness) is creator.LowAndHigh
        assert list(individual.fitness.values) == f == list(make().evaluate(individual))


@every_kind
@pytest.mark.parametrize("method", METHODS[::-1][:1] + METHODS[2:])
def test_a_killed_run_ends_as_an_unbroken_one_and_loads_without_code(make, method, tmp_path):
    settings = {"budget": 60, "seed": 2, "journal": tmp_path / "j"}
    unbroken = optimize(make(), method, budget=60, seed=2)
    first, second = make(), make()
    before, after = watched(first, 41), watched(second)
    with pytest.raises(Killed):
        optimize(first, method, **settings)
    with pytest.warns(UserWarning, match="function has changed"):  # in its limit
        resumed = optimize(second, method, **settings)
    assert len({*map(text_of, before + after)}) == len(before + after) == 60
    for other in (resumed, load(tmp_path / "j"), pickle.loads(pickle.dumps(resumed))):
        assert other.table(history=True) == unbroken.table(history=True)
        assert [one.fitness.values for one in other.individuals] == list(map(tuple, unbroken.f))
    assert all(map(json.loads, (tmp_path / "j").read_text().splitlines()))


@pytest.mark.parametrize("method", ["spea2", "nsga3", "moead"])
def test_decorators_keep_their_effect_and_a_table_shows_formulas(method):
    toolbox = toolboxes.trees()
    seen = watched(toolbox)
    result = optimize(toolbox, method, budget=200, seed=1)
    assert max(tree.height for tree in seen) == 3
    assert result.table()["individual"] == list(map(str, result.individuals))
    assert result.missing is None


def test_workers_threads_and_a_map_give_the_same_run():
    def run(toolbox=None, **settings):
        toolbox = toolbox or toolboxes.trees(typed=True)
        return optimize(toolbox, "nsga2", budget=50, seed=1, **settings).table(history=True)

    with ThreadPoolExecutor(2) as pool:
        mapped = toolboxes.trees(typed=True)
        mapped.register("map", pool.map)
        assert run() == run(workers=2) == run(executor=pool) == run(mapped)
        assert len(set(run(executor=pool, asynchronous=True)["individual"])) == 50


@every_kind
def test_a_study_hands_out_individuals_and_goes_on_from_its_journal(make, tmp_path):
    for _ in range(3):
        toolbox = make()
        with Study(
            toolbox, "nsga2", journal=tmp_path / "j", budget=20, pop_size=8, seed=1
        ) as study:
            asked = study.ask()[::-1]
            study.tell(asked, list(map(toolbox.evaluate, asked)))
    with Study(make(), journal=tmp_path / "j") as study:
        while asked := study.ask(1):
            study.tell(asked[0], toolbox.evaluate(asked[0]))
    whole = optimize(make(), "nsga2", budget=20, pop_size=8, seed=1)
    assert Study(journal=tmp_path / "j").result().table() == whole.table()


@every_kind
def test_an_earlier_run_and_individuals_are_starts(make, tmp_path):
    first = optimize(make(), "nsga2", budget=20, seed=1, journal=tmp_path / "j")
    for data in (first, tmp_path / "j", first.to_dataframe(history=True)):
        further = optimize(make(), "nsga2", budget=40, seed=1, data=data)
        assert further.earlier.designs == first.history.designs
        assert not set(further.history.x[:, 0]) & set(first.history.x[:, 0])
    started = optimize(make(), "nsga2", budget=1, x0=first.individuals[-1:])
    assert started.designs == first.designs[-1:]


def test_names_and_limits():
    toolbox = toolboxes.bags()
    toolbox.register("evaluate", lambda bag: {"value": sum(bag), "size": len(bag), "top": len(bag)})
    goals = {"size": "min", "value": "max"}
    problem = Problem.from_toolbox(toolbox, objectives=goals, constraints={"top": Limit(max=2)})
    result = optimize(problem, "gdea", budget=400, seed=1)
    assert [sorted(bag) for bag in result.individuals] == [[], [14], [13, 14]]
    with pytest.raises(ValueError, match=r"objectives: expected the directions .* \(-1.0, 2.0\)"):
        Problem.from_toolbox(toolbox, objectives={"size": "min", "value": "min"})


class Plan:
    def __init__(self, day):
        self.day, self.fitness = day, creator.LowAndHigh()


def plans():
    def later(plan):
        return (Plan(plan.day + random.randrange(1, 9)),)

    return toolboxes.toolbox_of(
        lambda: Plan(random.randrange(99)), lambda p: (p.day, p.day % 7), mutate=(later, {})
    )


def test_other_individuals_need_encode_and_decode():
    toolbox = plans()
    seen = watched(toolbox)
    with pytest.raises(TypeError, match=r"toolbox\.encode and toolbox\.decode"):
        optimize(toolbox, "nsga2")
    assert not seen
    toolbox.register("encode", lambda plan: plan.day)
    toolbox.register("decode", Plan)
    result = optimize(toolbox, "nsga2", budget=50, seed=1)
    assert [plan.day for plan in result.individuals] == result.f[:, 0].tolist()


@pytest.mark.parametrize(
    "broken", [lambda t: t, lambda t: (None,), lambda t: (creator.Tree(t[:1]),), lambda t: ([1],)]
)
def test_an_operator_that_returns_no_individual_is_named(broken):
    toolbox = toolboxes.trees()
    toolbox.register("mutate", broken)
    with pytest.raises(TypeError, match=r"toolbox\.mutate: expected"):
        optimize(toolbox, "nsga2", budget=60, seed=1)


@pytest.mark.parametrize("method", ["lgp", "ppf", "curve-moga", "nsdirect-ga", "parego"])
def test_a_method_that_needs_numbers_names_one_that_does_not(method):
    with pytest.raises(ValueError, match=r"your own individuals.*use one of auto, gdea"):
        optimize(toolboxes.tours(), method)


def test_what_an_operator_evaluates_is_paid_from_the_budget():
    toolbox = toolboxes.tours()
    seen = watched(toolbox)
    before = toolbox.evaluate

    def best_of_three(tour):
        trials = [tools.mutShuffleIndexes(toolbox.clone(tour), 0.3)[0] for _ in range(3)]
        return (min(trials, key=toolbox.evaluate),)

    toolbox.register("mutate", best_of_three)
    assert optimize(toolbox, "nsga2", budget=90, seed=1).nevals == len(seen) == 90
    assert toolbox.evaluate is before


@pytest.mark.parametrize("through_evaluate", [False, True])
def test_a_run_within_an_operator_is_paid_from_the_budget(through_evaluate, tmp_path):
    calls = []
    problem = Problem(lambda x: calls.append(x) or (x[0], 1 - x[0] + x[1]), [(0, 1)] * 2)
    toolbox = make_toolbox(problem, "nsga2")
    inner = Problem(toolbox.evaluate if through_evaluate else problem.function, problem.bounds)

    def polish(individual):
        individual[:] = optimize(inner, "nsga2", budget=17, seed=len(calls)).x[0]
        return (individual,)

    toolbox.register("mutate", polish)
    result = optimize(toolbox, budget=100, seed=1, journal=tmp_path / "j")
    assert (result.method, result.nevals, len(calls)) == ("nsga2", 100, 100)
    assert np.array_equal(load(tmp_path / "j").history.x, calls)


@pytest.mark.parametrize("method", METHODS)
def test_orders_on_a_problem_with_bounds_stay_orders_of_ints(method):
    toolbox = toolboxes.tours()
    toolbox.unregister("mate")
    problem = Problem(None, [(0, 8)] * 9, integers=range(9))
    result = optimize(problem, method, toolbox=toolbox, budget=120, seed=1)
    assert (np.sort(result.history.x) == np.arange(9)).all()
    assert {type(gene) for tour in result.individuals for gene in tour} == {int}


LEAVES = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text("a@")
GENES = st.recursive(
    LEAVES,
    lambda inner: (
        st.lists(inner)
        | st.tuples(inner, inner)
        | st.frozensets(st.integers())
        | st.dictionaries(st.text("a@") | st.integers(), inner)
    ),
    max_leaves=8,
)


@given(st.lists(GENES, max_size=3))
def test_nested_genes_come_back_from_json_as_they_were(genes):
    codec = Codec(creator.Tour())
    stored = json.dumps(codec.to_json(creator.Tour(genes)), allow_nan=False)
    assert Codec(creator.Tour()).from_json(json.loads(stored)) == genes


def test_a_stored_tree_cannot_hold_code():
    value = {"@formula": "x", "@nodes": [{"symbol": "print('run')"}]}
    with pytest.raises(ValueError, match="name of a primitive or a terminal"):
        Codec(creator.Tree([gp.Terminal("x", True, object)])).from_json(value)


@every_kind
def test_a_tables_cell_is_readable_and_leads_back_to_its_individual(make):
    result = optimize(make(), "nsga2", budget=5, seed=1)
    cells = result.table(history=True)["individual"]
    assert "@" not in "".join(cells)
    rows = [result.problem.box.row({"individual": cell}) for cell in cells]
    assert np.array_equal(rows, result.history.x)


def test_orders_stay_orders_while_the_first_evaluations_fail():
    calls, toolbox = [], toolboxes.tours()
    evaluate = toolbox.evaluate
    toolbox.register("evaluate", lambda p: calls.append(p) or (evaluate(p) if calls[9:] else None))
    problem = Problem(None, [(0, 8)] * 9, integers=range(9))
    optimize(problem, "nsga2", toolbox=toolbox, budget=20, pop_size=4, seed=1)
    assert (np.sort(calls) == np.arange(9)).all()


def test_a_journal_of_other_individuals_is_refused(tmp_path):
    optimize(toolboxes.tours(), budget=5, journal=tmp_path / "j")
    with pytest.raises(ValueError, match=r"different problem.*list.*PrimitiveTree"):
        optimize(toolboxes.trees(), budget=5, journal=tmp_path / "j")


@pytest.mark.parametrize("method", METHODS)
def test_a_violation_that_evaluate_leaves_in_the_fitness_counts(method):
    class Bounded(base.ConstrainedFitness):
        weights = (-1.0, 1.0)

    def make():
        bag = creator.Basket(random.sample(range(15), 3))
        bag.fitness = Bounded()
        return bag

    def evaluate(bag):
        bag.fitness.constraint_violation = [14 in bag, len(bag) - 5]
        return () if 14 in bag else (len(bag), sum(bag))

    toolbox = toolboxes.bags()
    toolbox.register("population", tools.initRepeat, list, make, 7)
    toolbox.unregister("individual")
    toolbox.register("evaluate", evaluate)
    result = optimize(toolbox, method, budget=150, seed=1)
    assert (result.history.g > 0).any() and result.feasible
    assert all(14 not in bag and len(bag) <= 5 for bag in result.individuals)
