"""TSSampler."""

import os
import threading
import zlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.samplers._base import _process_constraints_after_trial
from optuna.search_space import intersection_search_space
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from ..._utils import as_generator, check_count, draw_seed
from ...optimize import MOST_OBJECTIVES
from ...store import Stored
from ._branches import ParameterTree, Point
from ._mirror import Mirror
from ._outcomes import first_constrained
from ._parameters import Distributions, Trials, Value, holds

_MOST_STUDIES = 32  # whose models one sampler keeps


class _Proposal(NamedTuple):
    """A point for a running trial, from which its parameters are handed out."""

    tree: ParameterTree
    point: Point
    fixed: Point  # what the trial had when the point was chosen

    def suits(self, trial: FrozenTrial, asked: Distributions) -> bool:
        """Whether the trial has kept to it, and asks within the ranges it expects."""
        expected, known = self.point | self.fixed, self.tree.parameters
        return self.tree.given(trial, self.point).items() <= expected.items() and all(
            known[name].takes(asked[name]) for name in asked.keys() & known.keys()
        )

    def values(self, asked: Distributions) -> Point:
        """Those that it has an opinion on."""
        names = self.tree.active(self.point) & asked.keys() if self.point else ()
        known = self.tree.parameters
        return {k: known[k].to_theirs(self.point[k], asked[k]) for k in names}


class TSSampler(Stored, BaseSampler):
    """An Optuna sampler that proposes trials by Thompson sampling.

    It runs `TSOptimizer`, or `TSMultiObjective` for two to six objectives, with one
    Gaussian-process model of all the study's parameters. In a conditional study, it
    learns from the trials which parameters belong to which choice, and then chooses the
    branch and the parameters under it together.

    Parameters are matched by name, so earlier trials still count after you change a
    range, and a range may depend on other parameters. A pruned trial counts with the
    final value that its last report suggests. The sampler avoids the regions where
    trials failed, returned an infinite value, or were pruned before any report. New
    trials also keep away from those that are still running.

    A point is proposed again only once a finite space is used up. The exception is an
    integer or stepped range that depends on other parameters, where a value can repeat
    sooner.

    Parameters
    ----------
    seed : int, optional
        Seeds every proposal. Without it, each copy of the sampler draws its own.
    n_startup_trials : int, optional
        The number of space-filling trials before the model takes over. The default
        grows with the number of parameters.
    constraints_func : callable, optional
        Takes a finished trial, and returns values that must be at most 0. Constraints
        from `trial.set_constraint` are followed too. As in Optuna, a completed trial
        meets any constraint that it does not set.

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
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
    ) -> None:
        if n_startup_trials is not None:
            check_count(n_startup_trials, "n_startup_trials", 0)
        if constraints_func is not None and not callable(constraints_func):
            raise TypeError(
                f"constraints_func must be callable; got {constraints_func!r}."
            )
        self._n_startup, self._constraints_func = n_startup_trials, constraints_func
        self._seed, self._seeded = draw_seed(as_generator(seed)), seed is not None
        self._start()

    def _start(self) -> None:
        """Begin without models, as each copy of the sampler does."""
        self._lock, self._process = threading.Lock(), os.getpid()
        self._mirrors: dict[tuple, tuple[tuple, Mirror]] = {}  # by study, with settings
        self._proposals: dict[tuple[str, int], _Proposal] = {}  # by running trial
        if not self._seeded:
            self._seed = draw_seed(as_generator(None))

    def _kept_fields(self) -> dict[str, object]:
        # The models follow from the study, and are made again from it.
        kept = "_n_startup", "_constraints_func", "_seed", "_seeded"
        return {name: getattr(self, name) for name in kept}

    def _restore(self, fields: dict[str, object]) -> None:
        vars(self).update(fields)
        self._start()

    def reseed_rng(self) -> None:
        """Give up the seed for a fresh one. Optuna calls this for parallel trials."""
        # Threads call it for every trial. They share a model, and so stay apart.
        if self._seeded:
            self._seeded, self._seed = False, draw_seed(as_generator(None))

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> Distributions:
        """Give the parameters that all completed trials share. Optuna calls this."""
        if len(study.directions) > MOST_OBJECTIVES:
            raise ValueError(
                f"TSSampler takes at most {MOST_OBJECTIVES} directions, and this study "
                f"has {len(study.directions)}. Turn some into constraints, or use "
                "optuna.samplers.NSGAIIISampler."
            )
        shared = intersection_search_space(_trials(study))
        return {name: shared[name] for name in shared if not shared[name].single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: Distributions
    ) -> Point:
        """Propose the shared parameters. Optuna calls this."""
        return self._sample(study, trial, search_space) if search_space else {}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Value:
        """Propose any other parameter, from the same point. Optuna calls this."""
        return self._sample(study, trial, {param_name: param_distribution})[param_name]

    def after_trial(
        self,
        study: Study,
        trial: FrozenTrial,
        state: TrialState,
        values: Sequence[float] | None,
    ) -> None:
        """Store a trial's constraints. Optuna calls this."""
        self._proposals.pop((study.study_name, trial.number), None)
        if self._constraints_func is not None:
            _process_constraints_after_trial(
                self._constraints_func, study, trial, state
            )

    def _sample(self, study: Study, trial: FrozenTrial, asked: Distributions) -> Point:
        if self._process != os.getpid():  # A fork copies the sampler without a pickle.
            self._start()
        key = study.study_name, trial.number
        with self._lock:
            proposal = self._proposals.get(key)
            if proposal is None or not proposal.suits(trial, asked):
                proposal = self._proposals[key] = self._propose(study, trial, asked)
        values = proposal.values(asked)
        for name in asked.keys() - values.keys():  # No trial has had it here.
            words = [self._seed, abs(trial.number), zlib.crc32(ascii(name).encode())]
            random = RandomSampler(int(np.random.default_rng(words).integers(2**32)))
            values[name] = random.sample_independent(study, trial, name, asked[name])
        return values

    def _propose(
        self, study: Study, trial: FrozenTrial, asked: Distributions
    ) -> _Proposal:
        trials = _trials(study)
        others = [other for other in trials if other.number != trial.number]
        tree = ParameterTree.of(others, trial.distributions | asked)
        if not tree.parameters:
            return _Proposal(tree, {}, {})
        mirror = self._mirror(study, trials, tree)
        mirror.follow(trials, trial.number)
        fixed = _preset(tree, study, trial) | tree.given(trial)
        tree.publish(study, trial, point := mirror.propose(trial.number, fixed))
        return _Proposal(tree, point, fixed)

    def _mirror(self, study: Study, trials: Trials, tree: ParameterTree) -> Mirror:
        """The study's last one, unless its space or its goal has changed."""
        constraints = tuple(first_constrained(trials))
        directions = [direction.name.lower() for direction in study.directions]
        settings = tree, directions, constraints, self._n_startup, self._seed
        # A study that is deleted and made again may keep its name.
        key = study.study_name, trials[0].datetime_start
        kept = self._mirrors.pop(key, None)
        if kept is None or kept[0] != settings:
            kept = settings, Mirror(*settings)
        self._mirrors = dict([*self._mirrors.items(), (key, kept)][-_MOST_STUDIES:])
        return kept[1]


def _trials(study: Study) -> list[FrozenTrial]:
    # Under HyperbandPruner, the public get_trials gives one bracket's trials only.
    return study._get_trials(deepcopy=False, use_cache=False)


def _preset(tree: ParameterTree, study: Study, trial: FrozenTrial) -> Point:
    """The values that the trial will get from `PartialFixedSampler` or the queue."""
    held = getattr(study.sampler, "_fixed_params", {})
    point = {}
    for name, value in {**held, **trial.system_attrs.get("fixed_params", {})}.items():
        distribution = getattr(tree.parameters.get(name), "distribution", None)
        if distribution is not None and holds(distribution, value):
            point[name] = tree.parameters[name].to_ours(value, distribution)
    return point
