"""TSSampler."""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from optuna.samplers import BaseSampler, RandomSampler
from optuna.samplers._base import _process_constraints_after_trial
from optuna.search_space import intersection_search_space
from optuna.trial import TrialState

from ..._utils import as_generator, check_count, draw_seed
from ._mirror import Mirror, constraints_of

_MOST_MIRRORS = 32


class TSSampler(BaseSampler):
    """An Optuna sampler that proposes trials by Thompson sampling.

    It runs `TSOptimizer`, or `TSMultiObjective` for two to six objectives, over the
    parameters that all completed trials share. A parameter that exists only in some
    branch gets a model of that branch's trials. Failed trials mark places to avoid, a
    pruned one counts as a poor and uncertain value, and running ones as pending.

    Parameters
    ----------
    seed : int, optional
        Seeds every proposal.
    n_startup_trials : int, optional
        Space-filling trials before the model takes over. The default grows with the
        number of parameters.
    constraints_func : callable, optional
        Takes a finished trial, and returns values that must be at most 0.

    Examples
    --------
    >>> import optuna
    >>> from skgps.interop.optuna import TSSampler
    >>> study = optuna.create_study(sampler=TSSampler(seed=0))
    >>> study.optimize(lambda trial: (trial.suggest_float("x", -2, 2) - 1) ** 2, 12)
    >>> round(study.best_params["x"], 1)
    1.0
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        n_startup_trials: int | None = None,
        constraints_func: Callable[[Any], Sequence[float]] | None = None,
    ) -> None:
        if n_startup_trials is not None:
            check_count(n_startup_trials, "n_startup_trials", 0)
        if constraints_func is not None and not callable(constraints_func):
            raise TypeError(
                f"constraints_func must be callable; got {constraints_func!r}."
            )
        self._n_startup, self._constraints_func = n_startup_trials, constraints_func
        self._seed, self._random = draw_seed(as_generator(seed)), RandomSampler(seed)
        self._mirrors: dict[Any, Mirror] = {}
        self._branches: dict[Any, dict[str, Any]] = {}  # proposals, by running trial
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        # The models follow from the study, and are made again from it.
        return self.__dict__ | {"_lock": None, "_mirrors": {}, "_branches": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock())

    def reseed_rng(self) -> None:
        """Reseed the random choices. Threads share the models, and so stay apart."""
        self._random.reseed_rng()

    def infer_relative_search_space(self, study: Any, trial: Any) -> dict[str, Any]:
        """Give the parameters that all completed trials share. Optuna calls this."""
        return _shared(study.get_trials(deepcopy=False))

    def sample_relative(
        self, study: Any, trial: Any, search_space: dict[str, Any]
    ) -> dict[str, Any]:
        """Propose the shared parameters. Optuna calls this."""
        found = self._propose(study, trial, search_space) if search_space else {}
        # Once a finite space is used up, Optuna still goes on.
        draw = partial(self._random.sample_independent, study, trial)
        return found or {name: draw(name, own) for name, own in search_space.items()}

    def sample_independent(
        self, study: Any, trial: Any, param_name: str, param_distribution: Any
    ) -> Any:
        """Propose a parameter of a branch. Optuna calls this."""
        own = study.study_name, trial.number
        proposed = self._branches.get(own, {})
        if param_name not in proposed or proposed[param_name][0] != param_distribution:
            trials = study.get_trials(deepcopy=False)
            space = _shared(
                [
                    t
                    for t in trials
                    if t.distributions.get(param_name) == param_distribution
                ]
            )
            found = self._propose(study, trial, space) if param_name in space else {}
            proposed = self._branches[own] = {
                k: (space[k], v) for k, v in found.items()
            }
        if param_name in proposed:
            return proposed[param_name][1]
        return self._random.sample_independent(
            study, trial, param_name, param_distribution
        )

    def after_trial(self, study: Any, trial: Any, state: Any, values: Any) -> None:
        """Store a trial's constraints. Optuna calls this."""
        self._branches.pop((study.study_name, trial.number), None)
        if self._constraints_func is not None:
            _process_constraints_after_trial(
                self._constraints_func, study, trial, state
            )

    def _propose(self, study: Any, trial: Any, space: dict[str, Any]) -> dict[str, Any]:
        with self._lock:
            trials = study.get_trials(deepcopy=False)
            done = (t for t in reversed(trials) if t.state == TrialState.COMPLETE)
            constraints = tuple(next(filter(None, map(constraints_of, done)), ()))
            directions = [direction.name.lower() for direction in study.directions]
            # A study that is deleted and made again may keep its name.
            began = trials[0].datetime_start if trials else None
            key = study.study_name, began, repr(space), tuple(directions), constraints
            mirror = self._mirrors.pop(key, None) or Mirror(
                space, directions, constraints, self._n_startup, self._seed
            )
            self._mirrors = dict(list(self._mirrors.items())[-_MOST_MIRRORS:]) | {
                key: mirror
            }
            mirror.follow(trials, trial.number)
            return mirror.propose(
                trial.number, trial.system_attrs.get("fixed_params", {}) | trial.params
            )


def _shared(trials: list[Any]) -> dict[str, Any]:
    found = intersection_search_space(trials)
    return {name: own for name, own in found.items() if not own.single()}
