"""Other libraries' models of related sources. Inputs lie in the unit cube."""

import warnings

import numpy as np

from skgps.optimize.models import log_improvement


def smt_mfk(cheap: tuple, dear: tuple, X: np.ndarray, noisy: bool) -> tuple:
    """The mean and the spread of SMT's multi-fidelity kriging."""
    from smt.applications.mfk import MFK

    warnings.simplefilter("ignore")
    model = MFK(theta0=[1.0] * X.shape[1], print_global=False, eval_noise=noisy)
    model.set_training_values(*cheap, name=0)
    model.set_training_values(*dear)
    model.train()
    variances = np.maximum(model.predict_variances(X)[:, 0], 0)
    return model.predict_values(X)[:, 0], np.sqrt(variances)


def _fitted(model, last):
    """Started from the `last` fit, which saves most of its time."""
    from botorch import fit_gpytorch_mll
    from gpytorch.mlls import ExactMarginalLogLikelihood

    if last is not None:
        model.load_state_dict(dict(last.named_parameters()), strict=False)
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model


def _marked(X, level: float):
    import torch

    return torch.tensor(np.column_stack([X, np.broadcast_to(level, len(X))]))


def multi_task_rows(old, old_values, pool, values, n_runs: int, seed: int) -> list:
    """The rows that log EI on a MultiTaskGP picks, after two random ones.

    Each task is standardised by itself.
    """
    import torch
    from botorch import models

    warnings.simplefilter("ignore")
    torch.manual_seed(seed)
    rows = np.random.default_rng(seed).choice(len(pool), 2, replace=False).tolist()
    model = None
    while len(rows) < n_runs:
        X = torch.cat([_marked(old, 0), _marked(pool[rows], 1)])
        gains = [(y.mean() - y) / (y.std() or 1.0) for y in (old_values, values[rows])]
        Y = torch.tensor(np.concatenate(gains))[:, None]
        model = _fitted(models.MultiTaskGP(X, Y, -1, output_tasks=[1]), model)
        # One posterior for all rows, so that the covariance is factorised once.
        with torch.no_grad():
            found = model.posterior(torch.tensor(pool))
            mean, std = found.mean[:, 0].numpy(), found.variance[:, 0].sqrt().numpy()
        scores = log_improvement(mean - gains[1].max(), std)
        scores[rows] = -np.inf
        rows.append(int(scores.argmax()))
    return rows


class BoTorchFidelities:
    """Multi-fidelity max-value entropy search (GIBBON), in a box or on a pool's rows.

    A point's last coordinate is 0 for the cheap source, and 1 for the dear one.
    """

    def __init__(self, width: int, rows: np.ndarray | None, cost: float, seed: int):
        import torch

        warnings.simplefilter("ignore")
        torch.manual_seed(seed)
        self.width, self.rows, self.cost = width, rows, cost
        self.model = None
        self.rng, self.X, self.y = np.random.default_rng(seed), [], []

    def tell(self, x: np.ndarray, dear: bool, y: float) -> None:
        self.X.append([*x, float(dear)])
        self.y.append([-y])

    def _model(self):
        import torch
        from botorch import models

        X, Y = (torch.tensor(own, dtype=torch.double) for own in (self.X, self.y))
        model = models.SingleTaskMultiFidelityGP(X, Y, data_fidelities=[-1])
        self.model = _fitted(model, self.model)
        return self.model

    def _best(self, score, levels: list) -> tuple[np.ndarray, bool]:
        import torch
        from botorch import optim

        if self.rows is None:
            box = torch.tensor([[0.0], [1.0]]).double().expand(2, self.width + 1)
            fixed = [{self.width: level} for level in levels]
            found = optim.optimize_acqf_mixed(score, box, 1, 5, fixed, 256)[0]
        else:
            choices = torch.cat([_marked(self.rows, level) for level in levels])
            tried = set(map(tuple, self.X))
            choices = choices[[tuple(row) not in tried for row in choices.tolist()]]
            found = optim.optimize_acqf_discrete(score, 1, choices, 256)[0]
        return found[0, :-1].numpy().clip(0, 1), bool(found[0, -1] > 0.5)

    def ask(self) -> tuple[np.ndarray, bool]:
        from botorch.acquisition import cost_aware, max_value_entropy_search, utils
        from botorch.models.cost import AffineFidelityCostModel

        costs = AffineFidelityCostModel({self.width: 1 - self.cost}, self.cost)
        cloud = self.rng.random((2000, self.width)) if self.rows is None else self.rows
        score = max_value_entropy_search.qMultiFidelityLowerBoundMaxValueEntropy(
            self._model(),
            _marked(cloud, 1),
            cost_aware_utility=cost_aware.InverseCostWeightedUtility(costs),
            project=lambda X: utils.project_to_target_fidelity(
                X, {self.width: 1.0}, self.width + 1
            ),
        )
        return self._best(score, [0.0, 1.0])

    def confirm(self) -> tuple[np.ndarray, bool]:
        """The best point of the dear source's posterior mean."""
        from botorch import acquisition

        return self._best(acquisition.PosteriorMean(self._model()), [1.0])
