"""Few measurements that still tell tumours apart. It needs scikit-learn.

pip install ".[sklearn]"
python examples/feature_selection.py
"""

from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from deap_moo import Problem, Real, Subset, optimize
from deap_moo.report import write_report

data = load_breast_cancer()
NAMES = data.feature_names.tolist()
train_x, test_x, train_y, test_y = train_test_split(data.data, data.target, random_state=0)


def score(design):
    columns = [NAMES.index(name) for name in design["features"]]
    model = make_pipeline(StandardScaler(), LogisticRegression(C=design["C"]))
    accuracy = cross_val_score(model, train_x[:, columns], train_y, cv=3).mean()
    # The search fits the folds' noise too. It never sees this extra output, so that is the check.
    held_out = model.fit(train_x[:, columns], train_y).score(test_x[:, columns], test_y)
    return {"accuracy": 100 * accuracy, "count": len(columns), "held out": 100 * held_out}


problem = Problem(
    score,
    variables={"features": Subset(NAMES, min=1, max=10), "C": Real(0.01, 100, log=True)},
    objectives={"accuracy": "max", "count": "min"},
    outputs=["held out"],
    units={"accuracy": "%", "held out": "%"},
)


def main(budget=200):
    result = optimize(problem, budget=budget, seed=1)
    print(result)
    write_report(result, "feature_selection.html")
    print("The report is in feature_selection.html")
    return result


if __name__ == "__main__":
    main()
