"""Other libraries' optimizers, behind ask and tell."""

import warnings

import numpy as np
import pandas as pd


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
    """Optuna's GPSampler, told whether the objective is deterministic; or its TPE."""

    def __init__(
        self,
        dimensions: list,
        seed: int,
        noisy: bool,
        n_objectives: int = 1,
        tpe: bool = False,
    ):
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
        if tpe:
            sampler = optuna.samplers.TPESampler(seed=seed, constant_liar=True)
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


class OptunaOnTable(Optuna):
    """Each proposal becomes the nearest untried row, so that no run is wasted.

    The steps of a grid are given to Optuna as integers, which keeps their order.
    """

    def __init__(self, X: pd.DataFrame, seed: int, grid: bool, **options):
        dimensions, columns = [], []
        for _, column in X.items():
            ranks, levels = pd.factorize(column, sort=True)
            if column.dtype.kind not in "if":
                dimensions.append(list(range(len(levels))))
            elif grid:
                dimensions.append((0, len(levels) - 1))
            else:
                dimensions.append((float(levels[0]), float(levels[-1])))
                ranks = column
            columns.append(ranks.tolist())
        super().__init__(dimensions, seed, True, **options)
        self.points = [list(point) for point in zip(*columns)]
        self.unordered = np.array([isinstance(d, list) for d in dimensions])
        self.untried, self.running = np.ones(len(X), dtype=bool), []
        self.rng = np.random.default_rng(seed)

    def ask(self, count: int) -> list[int]:
        rows, points = [], np.array(self.points)
        for _ in range(count):
            gaps = (points - super().ask()) / np.ptp(points, axis=0)
            squares = np.where(self.unordered, gaps != 0, gaps**2).sum(axis=1)
            squares += 1e-9 * self.rng.random(len(points))  # Breaks ties.
            rows.append(int(np.where(self.untried, squares, np.inf).argmin()))
            self.untried[rows[-1]] = False
            self.running.append(self.trial)
        return rows

    def tell(self, rows: list[int], y: np.ndarray) -> None:
        from optuna.trial import TrialState

        while self.running:  # They are replaced by the rows that were really run.
            self.study.tell(self.running.pop(), state=TrialState.FAIL)
        self.trial, self.untried[rows] = None, False
        for row, value in zip(rows, y):
            super().tell(self.points[row], value)


class BoTorch:
    """BoTorch's default GP with LogEI, qLogNEI or a confidence bound, over a box.

    Failed evaluations count as the worst value seen.
    """

    def __init__(
        self,
        dimensions: list,
        seed: int,
        acquisition: str = "LogEI",
        mixture: bool = False,
    ):
        import torch

        warnings.simplefilter("ignore")
        torch.manual_seed(seed)
        self.low, self.high = np.transpose(dimensions)
        self.acquisition, self.mixture, self.X, self.y = acquisition, mixture, [], []

    def _fit(self) -> tuple:
        import torch
        from botorch import fit_gpytorch_mll, models
        from gpytorch.mlls import ExactMarginalLogLikelihood

        X = torch.tensor((np.array(self.X) - self.low) / (self.high - self.low))
        y = -torch.tensor(np.nan_to_num(self.y, nan=np.nanmax(self.y)))[:, None]
        model = models.SingleTaskGP(X, y)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        return model, X, y

    def recommend(self) -> tuple[list, float]:
        """The evaluated point with the best posterior mean."""
        model, X, _ = self._fit()
        means = model.posterior(X).mean.detach().numpy()
        return self.X[means.argmax()], -means.max()

    def ask(self) -> list:
        import torch
        from botorch import acquisition, optim

        model, X, y = self._fit()
        score = acquisition.UpperConfidenceBound(model, beta=4.0)
        if self.acquisition == "LogEI":
            score = acquisition.LogExpectedImprovement(model, y.max())
        elif self.acquisition == "qLogNEI":
            score = acquisition.qLogNoisyExpectedImprovement(model, X)
        box = torch.tensor([[0.0], [1.0]], dtype=X.dtype).expand(2, X.shape[1])
        total = [(torch.arange(X.shape[1]), box[1], 1.0)] if self.mixture else None
        best, _ = optim.optimize_acqf(
            score,
            box,
            q=1,
            num_restarts=10,
            raw_samples=512,
            equality_constraints=total,
        )
        return (self.low + best[0].numpy().clip(0, 1) * (self.high - self.low)).tolist()

    def tell(self, x: list, y: float) -> None:
        self.X.append(x)
        self.y.append(y)


class BoTorchOnSupports(BoTorch):
    """LogEI for mixtures of `most` parts, maximised on ten random choices of them."""

    def __init__(self, dimensions: list, seed: int, most: int):
        super().__init__(dimensions, seed)
        self.most, self.rng = most, np.random.default_rng([seed, 1])

    def ask(self) -> list:
        import torch
        from botorch import acquisition, optim

        model, X, y = self._fit()
        score, found = acquisition.LogExpectedImprovement(model, y.max()), []
        box = torch.tensor([[0.0], [1.0]], dtype=X.dtype).expand(2, self.most)
        for _ in range(10):
            order = self.rng.permutation(X.shape[1])
            used, absent = np.sort(order[: self.most]), np.sort(order[self.most :])
            best, value = optim.optimize_acqf(
                acquisition.FixedFeatureAcquisitionFunction(
                    score, X.shape[1], absent.tolist(), X.new_zeros(len(absent))
                ),
                box,
                q=1,
                num_restarts=2,
                raw_samples=64,
                options={"n_burnin": 200, "n_thinning": 4},
                equality_constraints=[(torch.arange(self.most), box[1], 1.0)],
            )
            x = np.zeros(X.shape[1])
            x[used] = best[0].numpy().clip(0, 1)
            found.append((float(value), x.tolist()))
        return max(found)[1]


class BoTorchOutputs:
    """BoTorch's default GP for each output, in the unit cube or on a pool's rows."""

    def __init__(self, rows: np.ndarray | None, seed: int):
        import torch

        warnings.simplefilter("ignore")
        torch.manual_seed(seed)
        self.rows, self.X, self.Y = rows, [], []

    def tell(self, x: np.ndarray, y: np.ndarray) -> None:
        self.X.append(x)
        self.Y.append(y)

    def _fit(self) -> tuple:
        import torch
        from botorch import fit_gpytorch_mll, models
        from gpytorch.mlls import ExactMarginalLogLikelihood

        X, Y = torch.tensor(np.array(self.X)), torch.tensor(np.array(self.Y))
        model = models.SingleTaskGP(X, Y)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        return model, X, Y

    def _best(self, score, count: int) -> np.ndarray:
        import torch
        from botorch import optim

        if self.rows is not None:
            tried = (self.rows[:, None] == self.X).all(axis=2).any(axis=1)
            choices = torch.tensor(self.rows[~tried])
            return optim.optimize_acqf_discrete(score, count, choices, 256)[0].numpy()
        box = torch.tensor([[0.0], [1.0]]).double().expand(2, len(self.X[0]))
        options = {"num_restarts": 10, "raw_samples": 512, "sequential": count > 1}
        return optim.optimize_acqf(score, box, count, **options)[0].numpy().clip(0, 1)


class BoTorchComposite(BoTorchOutputs):
    """qLogEI, or under noise qLogNEI, on a formula of the outputs and the inputs."""

    def __init__(self, formula, noisy: bool, rows: np.ndarray | None, seed: int):
        super().__init__(rows, seed)
        self.formula, self.noisy = formula, noisy

    def _gain(self, Y, X):
        return -self.formula(list(Y.unbind(-1)), list(X.unbind(-1)))

    def ask(self) -> np.ndarray:
        from botorch import acquisition

        model, X, Y = self._fit()
        objective = acquisition.GenericMCObjective(self._gain)
        if self.noisy:
            score = acquisition.qLogNoisyExpectedImprovement(
                model, X, objective=objective
            )
        else:
            best = self._gain(Y, X).max()
            score = acquisition.qLogExpectedImprovement(
                model, best, objective=objective
            )
        return self._best(score, 1)[0]

    def recommend(self) -> np.ndarray:
        """The evaluated point with the formula's best posterior mean."""
        import torch

        model, X, _ = self._fit()
        samples = model.posterior(X).rsample(torch.Size([512]))
        return self.X[self._gain(samples, X).mean(dim=0).argmax()]


class BoTorchFront(BoTorchOutputs):
    """qLogNEHVI, with the reference point that BoTorch infers from the front so far."""

    def tell(self, x: np.ndarray, y: np.ndarray) -> None:
        super().tell(x, -y)

    def ask(self, count: int) -> np.ndarray:
        from botorch.acquisition.multi_objective import logei
        from botorch.utils.multi_objective import infer_reference_point, pareto

        model, X, Y = self._fit()
        reference = infer_reference_point(Y[pareto.is_non_dominated(Y)])
        score = logei.qLogNoisyExpectedHypervolumeImprovement(
            model, reference, X, prune_baseline=True
        )
        return self._best(score, count)
