"""What brings the fields of an earlier format up to date.

A migration changes a kind's fields in place, or returns an object to replace it.
The objects in those fields are up to date already, or are `Record`s if their kind is
gone. Format 0 stands for releases 0.1.0 to 0.3.0, which only their fields tell apart.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import is_dataclass, replace
from functools import partial
from inspect import signature
from typing import Any

import numpy as np

from ._kinds import find
from ._old_names import Record
from ._tree import Fields

Migration = Callable[[Fields], Any]
_MIGRATIONS: list[tuple[int, list[str], Migration]] = []  # in the order of formats


def to(version: int, kinds: str) -> Callable[[Migration], None]:
    """Register what these kinds need if they were stored before this format."""
    return lambda migration: _MIGRATIONS.append((version, kinds.split(), migration))


def migrate(kind: str, fields: Fields, cls: type, version: int) -> Any:
    for later, kinds, migration in _MIGRATIONS:
        if later > version and kind in kinds and (new := migration(fields)) is not None:
            return new
    if is_dataclass(cls) or hasattr(cls, "get_params"):
        for name, parameter in signature(cls).parameters.items():
            # A dataclass's default from a factory is no attribute of the class.
            if not is_dataclass(cls) or hasattr(cls, name):
                _fill(fields, **{name: parameter.default})
    return None


def _fill(fields: Fields, /, **defaults: Any) -> None:
    fields.update(defaults | fields)


def _name(names: str, fields: Fields) -> None:
    """Of a class that was pickled as a call, and has since moved."""
    fields.update(zip(names.split(), fields.pop("args", ())))


# Format 1: models and paths

to(1, "Expansion")(partial(_name, "terms offset"))
to(1, "Indices")(partial(_name, "first total second"))
to(1, "Limit")(partial(_name, "output side value moved"))
to(1, "Part")(partial(_name, "slots expansion transforms"))
to(1, "ReliabilityResult")(partial(_name, "system probability"))
to(1, "Condition")(partial(_name, "child parent ranges rest"))
to(1, "Spelled")(partial(_name, "spelled"))
to(1, "RadialColumns")(partial(_name, "term centres"))
to(1, "Radial")(partial(_fill, spare=0))
to(1, "ExpansionPaths")(partial(_fill, _runs=None))
to(1, "FittedKernel")(lambda fields: _fill(fields, logs=find("Transforms")()))
to(1, "TSSampler")(partial(_fill, _seeded=True))


@to(1, "RadialColumns")
def _radial_columns(fields: Fields) -> Any:
    return find("RadialColumns")(fields["term"], fields["centres"])


@to(1, "ExpansionPaths Components")
def _parts(fields: Fields) -> None:
    """Before 0.3.0 they were pairs, with no transforms."""
    fields["_parts"] = [find("Part")(*part) for part in fields["_parts"]]


@to(1, "Columns")
def _columns(fields: Fields) -> None:
    fields["reads_times"] = fields.pop("_reads_times", False)
    count, levels = fields.pop("count"), fields.pop("categories")
    shifts, times = fields.pop("shifts"), dict(enumerate(fields.pop("times", ())))

    def numbers(j: int) -> Any:
        scale = find("Scale")(1.0, 2.0, shifts.get(j))  # Only its shift is used.
        return replace(find("Steps").unlisted(str(j), times.get(j)), scale=scale)

    fields["dimensions"] = tuple(levels.get(j) or numbers(j) for j in range(count))


def _columns_of(fields: Fields) -> Any:
    return fields.pop("_columns", find("Columns")(reads_times=False))


@to(1, "ExpansionPaths")
def _reader(fields: Fields) -> None:
    fields["_columns"] = _columns_of(fields)


def _model(members: list[Any], fields: Fields) -> Any:
    """From an estimator's fields, which lose what the model now holds."""

    def drawing(mixture: list[Any]) -> list[Any]:
        return [method.exact(m) if m.posterior is m else m for m in mixture]

    method = find("Method")(
        **{k: fields[k] for k in ("n_basis", "n_jobs") if k in fields}
    )
    by_source = {k: drawing(v) for k, v in fields.pop("_by_source", {}).items()}
    layout = _columns_of(fields), fields.get("feature_names_in_")
    source = fields.pop("_source", None)
    return find("Model")(drawing(members), by_source, *layout, source, method)


@to(1, "AutoGPRegressor ExactSampler PathwiseSampler RFFPosteriorSampler")
def _estimator(fields: Fields) -> None:
    if posteriors := fields.pop("_posteriors", None):
        fields["_model"] = _model(fields.pop("_models", posteriors), fields)


@to(1, "SourcedPaths")
def _later_draws(fields: Fields) -> None:
    for level, draw in fields["_draws"].items():
        if getattr(draw, "func", None) is Record:  # Some paths share their draws.
            n_paths, seed, layout, members = draw.args
            model = _model(members, dict(vars(layout)))
            fields["_draws"][level] = find("LaterDraw")(model, n_paths, seed)


@to(1, "Emulator")
def _emulator(fields: Fields) -> None:
    from ..estimators import read_model

    fields.update(origin=fields["model"], model=read_model(fields["model"]))


@to(1, "AutoGPRegressor")
def _regressor(fields: Fields) -> None:
    """0.2.0 had no warps. 0.1.0 had constant noise, and one kernel for all targets."""
    before_warps = "warp" not in fields
    _fill(fields, likelihood="gaussian")
    if "kernel_" in fields:
        count = np.size(fields["_y_train_mean"])
        for name, value in (
            ("likelihood_", "gaussian"),
            ("y_bounds_", (-np.inf, np.inf)),
        ):
            fields[name] = [value] * count if count > 1 else value
    _fill(fields, noise_model="constant", warp=None)
    if not before_warps or "kernel_" not in fields:
        return
    (n, d), count = fields["X_train_"].shape, np.size(fields["_y_train_mean"])
    _fill(
        fields, outliers_=np.zeros(n, dtype=bool), kernels_=[fields["kernel_"]] * count
    )
    pivots = fields["L_"].diagonal()
    y, weights = (fields[k].reshape(n, -1)[:, 0] for k in ("y_train_", "alpha_"))
    kept = np.isfinite(fields["_known_noise"] + 0 * pivots)
    size = np.log(np.sqrt(2 * np.pi) * pivots[kept]).sum()
    fields.pop("_modes", None)
    fields.update(
        log_inputs_=np.zeros((d, count) if count > 1 else d, dtype=bool),
        output_warp_=[None] * count if count > 1 else None,
        _first_likelihood=float(-y @ weights / 2 - size),
        _target_modes=[],
    )


# Format 1: analyses


@to(1, "SobolGP ShapleyGP")
def _sensitivity(fields: Fields) -> None:
    if runs := fields.pop("_runs", None):
        _fill(fields, _variances=runs.Y.var(axis=0), _outputs=runs.outputs)
        # Before 0.3.0, all of an output's paths had one variance.
        fields["_variances"] = np.reshape(fields["_variances"], (len(runs.outputs), -1))
        fields["_emulators"] = fields.pop("_surrogates")
        places = fields.pop("_order").tolist()
        inputs: Fields = fields["_inputs"].__dict__
        inputs.update(places=places, headings=runs.columns)


@to(1, "Response")
def _response(fields: Fields) -> None:
    fields["noise"] = find("ResponseNoise")(fields["noise"], fields.pop("warp"))


@to(1, "Learner")
def _learner(fields: Fields) -> None:
    fitter = vars(fields.pop("fitter"))
    kept = "distribution", "sampler", "below", "above", "n_jobs"
    fields.update({k: fitter[k] for k in kept}, planned=fields.pop("_planned"))


@to(1, "ReliabilityGP")
def _reliability(fields: Fields) -> None:
    if not (layout := fields.pop("_layout", None)):
        return
    inputs, result = layout.inputs, fields["_learner"]._result
    places = layout.order.tolist()
    vars(inputs).update(places=places, headings=layout.columns, source=layout.source)
    old = fields["_data"]
    fields["_data"] = inputs.data(old.X, old.Y, old.outputs, old.levels.tolist())
    if "_surrogates" in fields:
        fields["_emulators"] = fields.pop("_surrogates")
    if result:  # It is of the first runs, if more have come since.
        system = vars(result.system)
        system["data"] = fields["_data"].take(slice(len(system["data"].X)))
        del system["source"]
        # Plateaus and crashes had models of other kinds. A result is fitted at need.
        bounds = [
            vars(response).pop("bounds", np.inf) for response in system["responses"]
        ]
        if system["crash"] or np.isfinite(np.hstack(bounds)).any():
            fields["_learner"]._result = None


# Format 1: campaigns


@to(1, "Space")
def _space(fields: Fields) -> Any:
    if "pool" in fields:  # 0.2.0
        fields["constraints"] = fields.pop("linear")
        if (rows := fields.pop("pool")) is not None:
            return find("Pool")(**fields, rows=rows)


@to(1, "History")
def _history(fields: Fields) -> Any:
    """Outcome constraints were no outputs, and had no noise. 0.2.0 kept no plans."""
    rows, (d, m, k) = fields["args"]
    flag = d + m + k + m
    if rows.shape[1] == flag + 1:
        rows = np.column_stack([rows, rows[:, :d], np.arange(len(rows)) + 1])
    added = [flag] * k + [flag + 1] * 3 * (m + k)  # their noise, and no intervals
    history = find("History")(np.insert(rows, added, 0.0, axis=1), (d, m + k))
    history.n_constraints = k  # for its campaign to take
    return history


@to(1, "Campaign")
def _campaign(fields: Fields) -> Any:
    if "tag" not in fields:  # 0.2.0
        args = (fields[k] for k in ("space", "history", "pending", "n_cancelled"))
        return find("Campaign").without_ids(*args, fields["history"].n_constraints)
    _fill(fields, sources={}, n_constraints=fields["told"].n_constraints)


@to(1, "Journal")
def _journal(fields: Fields) -> None:
    from ..campaign.journal._format import VERSION

    if fields["_header"]["version"] < 3:
        fields["_described"] = (
            {"space": fields["_described"][0], "constraints": []},
            None,
        )
    fields.update(_header=fields["_header"] | {"version": VERSION}, _stale=True)


@to(1, "ParetoOptions")
def _pareto_options(fields: Fields) -> None:
    fields.pop("n_objectives", None)


@to(1, "TSOptimizer TSMultiObjective")
def _optimizer(fields: Fields) -> Any:
    """Its models start afresh: no release proposes exactly what the last one did."""
    if "_history" in fields:
        return _first_optimizer(fields)
    n_limits = fields["_state"].n_constraints
    _fill(fields, _goal=find("Goal").plain(fields["_signs"], n_limits))
    fields["_strategy"] = fields["_new_strategy"]()
    for name, kind in ("_replicator", "Replicator"), ("_chooser", "SourceChooser"):
        fields[name] = fields.get(name) and find(kind)(fields["_sampler"])


@to(1, "Optimizer")
def _skopt_optimizer(fields: Fields) -> None:
    from ..interop.skopt._optimizer import _unnamed_copy

    _fill(fields, _spaces=(_unnamed_copy(fields["_engine"].space),), _distinct=True)


# Format 1: the optimizers of 0.1.0, which are built afresh


@to(1, "Space-0.1")
def _first_space(fields: Fields) -> Any:
    dimensions = tuple(
        find("Categories")(d.label, d.choices)
        if hasattr(d, "choices")
        else find("Range").of(d.label, d.low, d.high, d.log, int(d.integer))
        for d in fields["dimensions"]
    )
    names, theirs = tuple(fields["given_names"]), tuple(fields["skopt_dimensions"])
    return find("Space")(dimensions, names, fields["by_name"], skopt=theirs)


@to(1, "History-0.1")
def _first_history(fields: Fields) -> Any:
    values = np.hstack([fields["values"], fields["limits"]])
    return find("History").of(fields["codes"], values)


for _strategy in "auto", "plain", "roots":
    to(1, f"{_strategy}-0.1")(partial(_fill, name=_strategy))


@to(1, "PlotModel")
def _plot_model(fields: Fields) -> None:
    sampler, space, runs, _ = fields.pop("_make_fit").args
    reporter = find("Reporter")(space, runs, sampler, {0: fields.pop("_sign")})
    fields.update(_reporter=reporter, _output=0)


def _first_optimizer(fields: Fields) -> Any:
    strategy, signs, space = fields["_strategy"], fields["_signs"], fields["_space"]
    directions = ["minimize" if sign > 0 else "maximize" for sign in signs]
    options = {
        "strategy": strategy.name,
        "n_initial_points": fields["_n_initial"],
        "constraint": fields["_constraint"],
        "n_outcome_constraints": fields["_history"].shape[1] - len(signs),
        "direction": directions if len(signs) > 1 else directions[0],
        "random_state": fields["_rng"],
    }
    if len(signs) == 1:
        new = find("TSOptimizer")(space, fields["_sampler"], **options)
    else:
        if fields["_reference"] is not None:
            options["ref_point"] = signs * fields["_reference"]
        if strategy.name == "plain":
            options["population_size"] = strategy._population
            options["n_generations"] = strategy._generations
        sampler = strategy._surrogates[0].sampler
        new = find("TSMultiObjective")(space, len(signs), sampler, **options)
    runs, state = (fields["_history"], fields["_pending"]), new._state
    new._state = state.without_ids(state.space, *runs, 0, state.n_constraints)
    new._journal = fields["_journal"] and _first_journal(fields["_journal"], new._state)
    return new


def _first_journal(old: Any, campaign: Any) -> Any:
    """It kept no lines in memory, but the file's first bytes are those lines."""
    from ..campaign import Change, Journal
    from ..campaign.journal._format import VERSION
    from ..campaign.journal._lines import as_line, split, verified

    new, content = Journal(old.path, old._header | {"version": VERSION}), b""
    with suppress(OSError):
        content = old.path.read_bytes()[: old.size]
    records = (verified(line) for _, line in split(content)[0][1:])
    new.lines, new._stale = [as_line(record) for record in records if record], True
    if len(content) < old.size:  # The file is gone, and can be written again.
        new.lines = []
        new.add(Change(told=campaign.history), campaign)
    new._n_saved = len(new.lines)
    return new
