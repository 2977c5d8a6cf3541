"""A study's search space, with the branches that its trials reveal.

Optuna declares no conditions: the objective simply asks for a parameter, or does not.
So a parameter's parent is found as an earlier one whose value tells which it will do.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from ..._utils import Array
from ...inputs import Categories
from ...space import Condition, ConditionalSpace, Space, read_space
from ._parameters import (
    Distributions,
    Parameter,
    Trials,
    Value,
    kind_of,
    read_parameters,
)

Point = dict[str, Value]
_PROPOSAL = "skgps:proposal"


@dataclass(frozen=True)
class ParameterTree:
    """A study's parameters and their conditions. Equal trees can share a model."""

    parameters: dict[str, Parameter]
    conditions: tuple[Condition, ...] = ()

    @classmethod
    def of(cls, trials: Trials, asked: Distributions) -> "ParameterTree":
        flat = cls(read_parameters(trials, asked))
        finished = [trial for trial in trials if trial.state.is_finished()]
        if all(flat.parameters.keys() <= trial.params.keys() for trial in finished):
            return flat
        return cls(flat.parameters, _find_conditions(flat, finished))

    @cached_property
    def space(self) -> Space:
        return ConditionalSpace.of(self._flat_space, self.conditions)

    @cached_property
    def _flat_space(self) -> Space:
        parameters = self.parameters.items()
        space = read_space({name: p.dimension for name, p in parameters})
        former = {name: p.former for name, p in parameters if p.former}
        return space.after(read_space(former)) if former else space

    @cached_property
    def middle(self) -> Array:
        """The codes that stand in for the parameters which a trial does not have."""
        return self._flat_space.from_unit(np.full((1, self.space.width), 0.5))[0]

    def given(self, trial: FrozenTrial, proposed: Point | None = None) -> Point:
        """A trial's parameters as ours. A proposal that it follows stays unrounded."""
        point = {}
        for name, value in trial.params.items():
            parameter = self.parameters.get(name)
            distribution = trial.distributions[name]
            if parameter is None or not _is_comparable(parameter, distribution):
                continue
            ours = parameter.to_ours(value, distribution)
            if (
                proposed
                and parameter.takes(distribution)
                and parameter.to_theirs(proposed[name], distribution) == value
            ):
                ours = proposed[name]
            if ours is not None:
                point[name] = ours
        return point

    def publish(self, study: Study, trial: FrozenTrial, point: Point) -> None:
        """Show other workers a whole proposal, before its parameters are asked for."""
        tagged = {k: [type(self.parameters[k]).__name__, v] for k, v in point.items()}
        study._storage.set_trial_system_attr(trial._trial_id, _PROPOSAL, tagged)

    def published(self, trial: FrozenTrial) -> Point:
        return {
            name: value
            for name, (kind, value) in trial.system_attrs.get(_PROPOSAL, {}).items()
            if kind == type(self.parameters.get(name)).__name__
        }

    def codes(self, point: Point) -> Array:
        """With NaN for what the point lacks."""
        pairs = zip(self.parameters, self.space.dimensions)
        return np.array([d.code(point[k]) if k in point else np.nan for k, d in pairs])

    def completed(self, point: Point) -> Point:
        """With a value for every parameter, at rest where it is inactive."""
        codes = np.where(np.isnan(codes := self.codes(point)), self.middle, codes)
        return self.space.point(self.space.resting(codes[None])[0])

    def allowed(self, point: Point) -> Point:
        """Without values beyond today's ranges, to which no proposal can be held."""
        return {k: v for k, v in point.items() if self.parameters[k].allows(v)}

    def active(self, point: Point) -> set[str]:
        """The parameters that a trial at this point is expected to ask for."""
        return set(
            compress(self.parameters, self.space.active(self.codes(point)[None])[0])
        )


def _is_comparable(parameter: Parameter, distribution: BaseDistribution) -> bool:
    """Trials that were added from elsewhere may use a name for another kind."""
    if known := getattr(parameter, "distribution", None):
        return kind_of(known) == kind_of(distribution)
    return parameter.takes(distribution)


def _find_conditions(flat: ParameterTree, trials: Trials) -> tuple[Condition, ...]:
    dimensions = flat.space.dimensions
    codes = np.array([flat.codes(flat.given(trial)) for trial in trials])
    complete = np.array([trial.state == TrialState.COMPLETE for trial in trials])
    # Few values explain less by chance, so choices are tried first and reals last.
    order = np.lexsort([flat.space.continuous, flat.space.numeric])
    conditions = []
    for child, present in enumerate(~np.isnan(codes.T)):
        # A trial that ended early may lack the child only because it never got there.
        for counted in (np.ones_like(complete), complete | present):
            if present[counted].all() or not present.any():
                break
            explained = (
                (int(parent), ranges)
                for parent in order[order < child]
                if (
                    ranges := _ranges(
                        codes[present, parent],
                        codes[counted & ~present, parent],
                        isinstance(dimensions[parent], Categories),
                    )
                )
            )
            if cause := next(explained, None):
                conditions.append(Condition(child, *cause, float(flat.middle[child])))
                break
    return tuple(conditions)


def _ranges(
    present: Array, absent: Array, categorical: bool
) -> tuple[tuple[float, float], ...]:
    """A parent's codes at which the child is present, if they tell the two apart."""
    if np.isnan(present).any():
        return ()
    if categorical:
        if np.isin(absent, present).any():
            return ()
        return tuple((code, code) for code in np.unique(present).tolist())
    low, high = present.min(), present.max()
    if ((low <= absent) & (absent <= high)).any():
        return ()
    below = absent[absent < low].max(initial=-np.inf)
    above = absent[absent > high].min(initial=np.inf)
    return ((float((below + low) / 2), float((high + above) / 2)),)
