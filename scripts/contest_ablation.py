"""What each part of auto is worth: by what factor the gap grows without it.

Every run switches off its own random choice of parts, so that each run tells about all of them. A
regression of the log gap, with a level for each problem, then separates their effects.
"""

import argparse
from itertools import product

import numpy as np
from contest import contest, measure
from contest_parts.summary import SMALLEST_GAP

from deap_moo.algorithms.auto.loop import PARTS

# The contest's problems have no categories, no orders and no jacobian.
TESTED = [part for part in PARTS if part not in ("switch", "rearrange", "jacobian")]
SHARE_OFF = 0.25


def effects(off, problems, gaps):
    """Each part's effect on the log gap, and its standard error."""
    levels = np.array(problems)[:, None] == np.unique(problems)
    design, y = np.hstack([off, levels]).astype(float), np.log(np.maximum(gaps, SMALLEST_GAP))
    solver = np.linalg.pinv(design)
    fit = solver @ y
    variance = ((y - design @ fit) ** 2).sum() / (len(y) - design.shape[1])
    return fit[: len(off[0])], np.sqrt(variance * (solver[: len(off[0])] ** 2).sum(axis=1))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("contest", type=contest, help="suite:evaluations per variable")
    parser.add_argument("--seeds", type=int, default=20, help="runs on each problem")
    arguments = parser.parse_args()
    _, problems, per_variable = arguments.contest
    runs = list(product(problems, range(1, arguments.seeds + 1)))
    if len(runs) <= len(TESTED) + len(problems):
        parser.error(f"--seeds: {len(runs)} runs are too few to tell {len(TESTED)} parts apart")

    off = np.random.default_rng(0).random((len(runs), len(TESTED))) < SHARE_OFF
    gaps = []
    for (name, seed), row in zip(runs, off):
        solver = f"auto:without={','.join(np.compress(row, TESTED))}" if row.any() else "auto"
        gaps += [run.gaps[-1] for run in measure([name], per_variable, [solver], [seed])]
    print("| without | gap, as a factor | standard error |\n|---|---|---|")
    for part, effect, error in zip(TESTED, *effects(off, [name for name, _ in runs], gaps)):
        print(f"| `{part}` | {np.exp(effect):.2f} | {error:.0%} |")


if __name__ == "__main__":
    main()
