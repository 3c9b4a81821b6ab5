"""Models that learn an output's signed offset from a target, and predict its distance."""

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.models.local_model import LocalModel
from deap_moo.models.surrogate import Surrogate

BLUNT = 3e-3  # a solver sees the kink rounded off over this share of the output's local range


class FoldedModel(LocalModel):
    def __init__(self, x: Array, y: Array, centre: Array, folded: list[int]) -> None:
        super().__init__(x, y, centre)
        self.folded = folded

    def predict(self, x: Array) -> Array:
        y = super().predict(x)
        y[:, self.folded] = np.abs(y[:, self.folded])
        return y

    def linearise(self, x: Array) -> tuple[Array, Array]:
        (y, slopes), own = super().linearise(x), self.folded
        distance = np.hypot(y[own], BLUNT * self.unit[own])
        slopes[own] *= (y[own] / distance)[:, None]
        y[own] = distance
        return y, slopes


def folded_model(x: Array, y: Array, centre: Array, folded: list[int]) -> LocalModel:
    """The columns of `y` that are `folded` hold offsets."""
    return FoldedModel(x, y, centre, folded) if folded else LocalModel(x, y, centre)


class FoldedSurrogate(Surrogate):
    def fit(self, x: Array, y: Array, known: int = 0, floor: float = -np.inf) -> Surrogate:
        return super().fit(x, y, known)  # a distance's floor is none to an offset

    def quantiles(self, x: Array, scores: Array, noisy: bool = False) -> Array:
        return np.abs(super().quantiles(x, scores, noisy))
