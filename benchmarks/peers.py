"""Other libraries' optimizers, behind ask and tell."""

import warnings

import numpy as np


def from_unit(dimensions: list, unit: np.ndarray) -> list:
    """Map a point of the unit cube to dimensions in scikit-optimize's shorthand."""
    point = []
    for dimension, u in zip(dimensions, unit.tolist()):
        if isinstance(dimension, list):
            point.append(dimension[int(u * len(dimension))])
            continue
        low, high = dimension[:2]
        if isinstance(low, int):
            point.append(low + int(u * (high - low + 1)))
        else:
            point.append(
                low * (high / low) ** u if dimension[2:] else low + u * (high - low)
            )
    return point


class Optuna:
    """Optuna's GPSampler, told whether the objective is deterministic."""

    def __init__(self, dimensions: list, seed: int, noisy: bool, n_objectives: int = 1):
        import optuna
        from optuna import distributions as d

        warnings.simplefilter("ignore")
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self.space = {
            f"x{j:02}": d.CategoricalDistribution(dimension)
            if isinstance(dimension, list)
            else d.IntDistribution(*dimension)
            if isinstance(dimension[0], int)
            else d.FloatDistribution(*dimension[:2], log=len(dimension) > 2)
            for j, dimension in enumerate(dimensions)
        }
        sampler = optuna.samplers.GPSampler(
            seed=seed, deterministic_objective=not noisy
        )
        self.study = optuna.create_study(
            sampler=sampler, directions=["minimize"] * n_objectives
        )
        self.trial = None

    def ask(self) -> list:
        self.trial = self.study.ask(self.space)
        return [self.trial.params[name] for name in self.space]

    def tell(self, x: list, y) -> None:
        import optuna

        if self.trial is None:
            trial = optuna.trial.create_trial(
                params=dict(zip(self.space, x)),
                distributions=self.space,
                values=np.ravel(y).tolist(),
            )
            self.study.add_trial(trial)
        else:
            self.study.tell(self.trial, y)
        self.trial = None


class BoTorch:
    """BoTorch's default GP with LogEI or a confidence bound, over a box.

    Failed evaluations count as the worst value seen.
    """

    def __init__(self, dimensions: list, seed: int, acquisition: str = "LogEI"):
        import torch

        warnings.simplefilter("ignore")
        torch.manual_seed(seed)
        self.low, self.high = np.transpose(dimensions)
        self.acquisition, self.X, self.y = acquisition, [], []

    def ask(self) -> list:
        import torch
        from botorch import acquisition, fit_gpytorch_mll, models, optim
        from gpytorch.mlls import ExactMarginalLogLikelihood

        X = torch.tensor((np.array(self.X) - self.low) / (self.high - self.low))
        y = -torch.tensor(np.nan_to_num(self.y, nan=np.nanmax(self.y)))[:, None]
        model = models.SingleTaskGP(X, y)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        score = acquisition.UpperConfidenceBound(model, beta=4.0)
        if self.acquisition == "LogEI":
            score = acquisition.LogExpectedImprovement(model, y.max())
        box = torch.tensor([[0.0], [1.0]], dtype=X.dtype).expand(2, X.shape[1])
        best, _ = optim.optimize_acqf(score, box, q=1, num_restarts=10, raw_samples=512)
        return (self.low + best[0].numpy() * (self.high - self.low)).tolist()

    def tell(self, x: list, y: float) -> None:
        self.X.append(x)
        self.y.append(y)
