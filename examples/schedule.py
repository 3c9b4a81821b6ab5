"""The order of twelve paint jobs: little cleaning between colours, and little lateness.

    python examples/schedule.py

The jobs and their numbers only illustrate. Put your own model in their place.
"""

from deap_moo import Permutation, Problem, optimize
from deap_moo.report import write_report

# How dark the colour is, the hours of work, and the hour at which the job is due.
JOBS = {
    "primer": (1, 3, 8),
    "doors": (6, 4, 30),
    "frames": (2, 2, 12),
    "rails": (9, 5, 16),
    "shelves": (0, 3, 40),
    "gates": (8, 4, 22),
    "signs": (4, 1, 6),
    "benches": (5, 6, 44),
    "lamps": (9, 2, 36),
    "panels": (0, 5, 26),
    "bins": (7, 2, 48),
    "top coat": (3, 3, 20),
}


def paint_shop(design):
    clock = cleaning = lateness = shade = 0
    for job in design["order"]:
        darkness, hours, due = JOBS[job]
        # A light colour after a dark one needs the longest rinse.
        rinse = 0.5 * max(shade - darkness, 0) + 0.05 * abs(shade - darkness)
        cleaning += rinse
        clock += rinse + hours
        lateness += max(clock - due, 0)
        shade = darkness
    return {"cleaning": cleaning, "lateness": lateness, "finish": clock}


problem = Problem(
    paint_shop,
    variables={"order": Permutation(list(JOBS))},
    rules=["position(order, 'primer') < position(order, 'top coat')"],
    objectives={"cleaning": "min", "lateness": "min"},
    outputs=["finish"],
    units={"cleaning": "h", "lateness": "h", "finish": "h"},
)


def main(budget=600):
    result = optimize(problem, budget=budget, seed=1)
    print(result)
    write_report(result, "schedule.html")
    print("The report is in schedule.html")
    return result


if __name__ == "__main__":
    main()
