import json
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deap_moo import load, optimize, read_problem
from deap_moo.programs.outputs import ProgramError

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the stand-in program is cat")


def problem_that_prints(folder, printed, extra=False, **keys):
    (folder / "out").write_text(printed, encoding="utf-8")
    quantities = {"objectives": {"CD": {"goal": "min", **keys}}}
    if extra:
        quantities = {"objectives": {"x2": {"goal": "min", "file": "in"}}, "outputs": {"CD": keys}}
    (folder / "in").write_text("x2 = {{x}}")
    program = {"command": ["cat", "out"], "files": [folder / "out"], "templates": [folder / "in"]}
    content = {"program": program, "variables": {"x": {"low": 0, "high": 1}}, **quantities}
    return read_problem(content, workdir=folder / "work")


def read(folder, printed, **keys):
    measured = problem_that_prints(folder, printed, **keys).function.measure({"x": 0.5})
    return measured["CD"], measured.remarks


@pytest.mark.parametrize(
    "other", ["CL/CD", "CL / CD", "1/CD", "k*CD", "max_CD", "CD.x", "d(CD)", "CD-total", "CL - CD"]
)
@pytest.mark.parametrize("form", ["{}: {}\n", "Total {} = {}\n", '{{"{}": {}}}\n'])
def test_a_label_matches_whole(tmp_path, other, form):
    assert read(tmp_path, form.format("CD", 1) + form.format(other, 2)) == (1, ())


def test_a_ratio_alone_is_not_the_label(tmp_path):
    with pytest.raises(ProgramError, match="no value for 'CD'"):
        read(tmp_path, "CL/CD = 2")
    assert "part of a formula" in read(tmp_path, "CL / CD = 2")[1][0]


@pytest.mark.parametrize(
    "printed", ["CD = 1\npressure CD = 2", '{"CD": 1, "wing": {"CD": 2}}', "CD = 2\n- CD = 1"]
)
def test_the_label_alone_counts_and_a_rival_is_named(tmp_path, printed):
    value, (remark,) = read(tmp_path, printed)
    assert value == 1
    assert "several different values for 'CD'" in remark


@pytest.mark.parametrize(
    ("printed", "keys"),
    [
        ("CD = 4\nCD = 1\ncorner 3: CD = 8\nCD = 3\n", {}),
        ('{"CD": [4, 1, 8, 3]}', {}),
        ('[{"CD": 4}, {"CD": 1}]\nCD = 8\n{"CD": 3}', {}),
        ("4\n1\n8\n3\n", {"pattern": r"^(\d)$"}),
        ("t,CD\n1,4\n2,1\n3,8\n4,3\n", {"column": "CD"}),
    ],
)
def test_take_says_which_value_counts(tmp_path, printed, keys):
    value, remarks = read(tmp_path, printed, **keys)
    assert (value, len(remarks)) == (3, 1)
    for take, expected in {"first": 4, "last": 3, "min": 1, "max": 8, "mean": 4}.items():
        assert read(tmp_path, printed, take=take, **keys) == (expected, ())


def test_one_value_printed_twice_is_no_doubt(tmp_path):
    assert read(tmp_path, "CD: coefficient\nCD = 1.0\nCD = 1.00") == (1, ())


def test_a_failed_corner_is_not_left_out_of_the_worst(tmp_path):
    with pytest.raises(ProgramError, match="got 'nan'"):
        read(tmp_path, "CD = nan\nCD = 1", take="max")


def test_take_is_checked_and_only_a_new_reading_changes_the_identity(tmp_path):
    with pytest.raises(ValueError, match=r"CD\.take: expected one of first, last, got 'max'"):
        read(tmp_path, "", extra=True, text=True, take="max")
    plain, last, most = (
        problem_that_prints(tmp_path, "", **keys).function.identity
        for keys in ({}, {"take": "last"}, {"take": "max"})
    )
    assert plain == last != most


@pytest.mark.parametrize(
    ("printed", "keys", "expected"),
    [
        ('{"log": "CD = 9", "CD":\n 1}', {}, 1),
        ('done {"wing": {"CD": 1}, "tail": {"CD": 2}}', {"label": "wing.CD"}, 1),
        ('{"\\u00b5": 1}', {"label": "µ"}, 1),
        ('{"CD": 1, "CL": nan}', {}, 1),
        ("\x1b[1;32mCD\x1b[0m\xa0= 1\0", {}, 1),
        ("CD = 0:00:12", {}, 12),
        ("CD = 1 day, 0:00:12.5", {}, 86412.5),
        ("CD = 1:30:00", {"unit": "h"}, 1.5),
        ("CD = 0:00:12", {"extra": True, "unit": "s"}, 12),
        ("CD = 12:30:00", {"extra": True}, "12:30:00"),
        ('{"CD": "007"}', {"extra": True}, "007"),
        ('{"CD": null}', {"extra": True}, None),
        ("CD = 2024_01", {"extra": True}, "2024_01"),
        *[
            (form.replace("?", code), {"extra": True, "text": True, **keys}, code)
            for code in ("12E3", "1.10", "007")
            for form, keys in (("CD = ?", {}), ('{"CD": ?}', {}), ("n,CD\n1,?", {"column": "CD"}))
        ],
    ],
)
def test_a_value_is_read_as_it_was_meant(tmp_path, printed, keys, expected):
    assert read(tmp_path, printed, **keys) == (expected, ())


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.text(min_size=1) | st.just(' "a", CD = 3\\ '), st.booleans())
def test_json_text_is_kept_exactly(text, escaped):
    with tempfile.TemporaryDirectory() as folder:
        printed = json.dumps({"CD": text}, ensure_ascii=escaped, indent=1)
        assert read(Path(folder), printed, extra=True) == (text, ())


@pytest.mark.parametrize(
    ("changed", "noticed"),
    [(name, True) for name in ("solve", "model.py", "in", "mesh", "case/deep/table")]
    + [(name, False) for name in ("log.txt", "case/__pycache__/a.pyc")],
)
def test_the_identity_follows_all_that_makes_the_model(tmp_path, changed, noticed):
    def identity(folder, changed=None):
        for name in {"solve", "model.py", "in", "mesh", "case/deep/table", changed or "in"}:
            (folder / name).parent.mkdir(exist_ok=True, parents=True)
            (folder / name).write_text("{{x}} 2" if name == changed else "{{x}} 1")
        (folder / "solve").chmod(0o755)
        (folder / "p.toml").write_text(
            "variables.x = { low = 0, high = 1 }\nobjectives.f.goal = 'min'\n[program]\n"
            "command = ['./solve', '{{problem_dir}}/model.py', '{{problem_dir}}/log.txt']\n"
            "templates = ['in']\nfiles = ['mesh', 'case']\n"
        )
        return read_problem(folder / "p.toml").function.identity

    assert (identity(tmp_path / "a") != identity(tmp_path / "b", changed)) == noticed


@pytest.mark.parametrize("workers", [1, 2])
def test_a_doubt_reaches_the_user_once(tmp_path, workers):
    problem = problem_that_prints(tmp_path, "CD = 2\nCD = 1")
    with pytest.warns(UserWarning, match="several different values for 'CD'") as said:
        result = optimize(problem, "nsga2", budget=4, workers=workers, journal=tmp_path / "j")
    assert [str(one.message) for one in said] == result.notes == load(tmp_path / "j").notes
    assert len(said) == 1
