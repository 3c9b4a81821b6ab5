import json
import re
from pathlib import Path


def test_figures_are_drawn(run_script, tmp_path):
    printed = run_script("ppf_figures.py", "--starts", 4, "--step", 0.4, "--out", "figures")
    assert "skewed-quad: 35 samples" in printed
    drawn = sorted(path.name for path in (tmp_path / "figures").iterdir())
    assert drawn == [f"figure{n}.png" for n in (2, 3, 6, 7)]


def test_coverage_counts_every_contestants_evaluations(run_script, tmp_path):
    sizes = ["--trials", 1, "--moga-budget", 200, "--budget", 1500]
    printed = run_script("curve_coverage.py", *sizes, "--out", "table")
    (rows,) = json.loads((tmp_path / "table" / "trials.json").read_text())
    assert (rows["MOGA 02"]["nevals"], rows["MOGA 20"]["nevals"]) == (200, 100)
    assert 0 < rows["curve-moga"]["nevals"] <= 1500 and "| MOGA 02 | 200 |" in printed
    assert (tmp_path / "table" / "figure8.png").exists()


def test_one_page_has_every_papers_figure_and_verdicts_that_follow_the_runs(run_script, tmp_path):
    printed = run_script("papers.py", "--trials", 1, "--scale", 0.02, "--out", "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.count("<h2>") == page.count("<table>") == page.count("data:image/png") == 4
    # With a fiftieth of its evaluations LGP cannot converge, while α needs none.
    assert "did not hold: It converges" in printed and "held: A small alpha" in printed


def test_real_designs_are_compared_with_pymoo(run_script):
    printed = run_script("real_designs.py", "--seeds", 1, "--scale", 0.02)
    assert printed.count("pymoo-nsga2") == 4 and printed.count("widest hole") == 1


def test_the_hybrids_that_are_measured_are_those_of_the_manual(run_script):
    printed = run_script("hybrids.py", "--seeds", 1, "--budget", 30)
    root = Path(__file__).parents[2]
    page, script = (
        (root / name).read_text("utf-8") for name in ("docs/combining.md", "scripts/hybrids.py")
    )
    hybrids = re.findall(r"^(def (\w+)\(.*?return toolbox)", page, re.DOTALL | re.MULTILINE)
    assert len(hybrids) == 4
    assert all(source in script and f"| `{name}` |" in printed for source, name in hybrids)
