"""The classes and functions that stored state may name, and where they live today."""

from collections.abc import Iterator
from importlib import import_module
from typing import Any

# Raise it with any change to what is stored, and add a migration.
FORMAT = 1

# An entry is a name that is its own kind, or kind=name. Files hold the kinds, so a
# class that is renamed or moved keeps its kind.
_HOMES = {
    "analysis._emulator": "Emulator",
    "inputs.distributions._inputs": "ProblemInputs=Inputs",
    "inputs.distributions._marginals": "Continuous Discrete Levels Times",
    "inputs._data": "Data",
    "bases._fourier": "FourierFeatures QMCBasis RFFBasis StratifiedBasis",
    "bases._hilbert": "HilbertBasis Sines=_Sines",
    "bases._interface": "Basis BasisRequest Features",
    "bases._orthonormal": "OrthonormalBasis MercerAxis LaguerreAxis "
    "WithConstant=_WithConstant",
    "bases._polynomial": "Monomials ProductFeatures",
    "bases._reflected": "ReflectedBasis",
    "bases._tensor": "TensorFeatures",
    "campaign._campaign": "Campaign",
    "campaign._evaluations": "History",
    "campaign._keeper": "PlannedRun",
    "campaign._kinds": "OutputKind=Kind",
    "campaign.journal._journal": "Journal",
    "estimators._auto_regressor": "AutoGPRegressor",
    "gp._posterior": "Posterior",
    "estimators._sklearn": "FittedKernel AnyKernel=_AnyKernel",
    "gp.fitting._problem": "Hypothesis",
    "gp.fitting._following": "Followed SearchRecipe",
    "gp.fitting._rows": "Priors Rows",
    "gp.kernels._algebra": "Kernel Periodic Radial Term",
    "gp.kernels._input_map": "InputMap",
    "gp.kernels._profiles": "Matern RationalQuadratic SquaredExponential",
    "gp.kernels._ties": "Ties",
    "gp.noise._peaks": "Peaks",
    "gp.noise._varying_noise": "NoiseFunction",
    "gp.likelihoods._bernoulli": "Bernoulli",
    "gp.likelihoods._censored": "Censored",
    "gp.likelihoods._inflated": "ZeroInflated",
    "gp.likelihoods._poisson": "Poisson",
    "gp.likelihoods._rounded": "Rounded",
    "gp.likelihoods._warps": "Transforms Warp",
    "gp.noise._wild_rows": "WildRows",
    "gp.solvers._cholesky": "Bordered Cholesky",
    "gp.solvers._conjugate": "ConjugateGradients",
    "interop.optuna._sampler": "TSSampler",
    "interop.skopt._optimizer": "Optimizer TimedModel=_TimedModel",
    "interop.skopt._search": "BayesSearchCV",
    "optimize._multi_objective": "TSMultiObjective",
    "optimize._search_cv": "TSSearchCV",
    "optimize._single_objective": "TSOptimizer",
    "optimize.goal._formulas": "Affine UserFormula",
    "optimize.goal._goal": "Goal",
    "optimize.models._fitter": "SurrogateFitter",
    "optimize.models._goal_model": "GoalFitter",
    "optimize.models._outputs": "OutputFitter",
    "optimize.models._sources": "SourceFitter WarmChain=_WarmChain",
    "optimize.models._surrogate": "Surrogate",
    "optimize.models._reporting": "Reporter",
    "optimize.record._named_space": "NamedSpace",
    "optimize.record._skopt_result": "NamedPoint NamedPoints PlotModel",
    "optimize.record._summary": "Summary",
    "optimize.strategies._explore": "Explore explore_for",
    "optimize.strategies._global_local": "GlobalLocal",
    "optimize.strategies._pareto_evolution": "EvolutionaryPareto",
    "optimize.strategies._pareto_gradient": "GradientPareto",
    "optimize.strategies._plain": "Plain",
    "optimize.strategies._replicates": "Replicator",
    "optimize.strategies._roots": "Roots",
    "optimize.strategies._sources": "SourceChooser",
    "optimize.strategies._strategy": "ParetoOptions",
    "problems._airfoil": "airfoil=_objective",
    "problems._multi": "dtlz2a=_dtlz2a kno1=_kno1 vlmop2=_vlmop2 vlmop3=_vlmop3",
    "problems._sensitivity": "ishigami=_ishigami sobol_g=_sobol_g",
    "problems._single": "ackley=_ackley levy=_levy rosenbrock=_rosenbrock "
    "schwefel=_schwefel",
    "problems._truss": "truss=_displacement weighted_truss=_weighted "
    "two_objective_truss=_area_and_displacement",
    "problems._types": "OptimizationProblem SensitivityProblem",
    "reliability._limits": "Limit",
    "reliability._noise": "ResponseNoise=Noise",
    "reliability._probability": "Probability",
    "reliability._reliability": "ReliabilityGP",
    "reliability._response": "Response",
    "reliability._scatter": "Scatter",
    "reliability._system": "ReliabilityModel=System",
    "reliability.integration._distribution": "Distribution",
    "reliability.learning._learner": "Learner ReliabilityResult=Result",
    "estimators._composite": "TransformedPaths PipelineSteps=_Steps",
    "estimators._samplers": "ExactSampler PathwiseSampler RFFPosteriorSampler",
    "model._large": "KernelMatrix",
    "model._methods": "Method Pathwise WeightSpace",
    "model._model": "Model LaterDraw=_Draw",
    "model._recipe": "Fit Recipe",
    "model._pathwise": "PathwiseModel",
    "model._sparse": "SparseModel",
    "model._weight_space": "WeightSpaceModel",
    "paths._expansion": "Expansion",
    "paths._feature_maps": "KernelColumns PlainFeatures ProductColumns "
    "RadialColumns Waves",
    "paths._part": "Part",
    "paths._paths": "ExpansionPaths Paths StackedPaths",
    "paths._sourced": "SourcedPaths",
    "sensitivity._curves": "Components SharedEmulator",
    "sensitivity._shapley": "ShapleyGP",
    "sensitivity._sobol": "SobolGP",
    "sensitivity.integration._indices": "Indices",
    "inputs.tables._columns": "Columns",
    "space._conditional": "Condition ConditionalSpace",
    "inputs.values._dimensions": "Categories Range Steps",
    "inputs.values._labels": "Spelled",
    "space._pool": "Pool",
    "space._reading": "on_a_list=_on_a_list",
    "inputs.values._scale": "Scale",
    "inputs._source": "Source",
    "space._space": "Space",
    "inputs.values._times": "Time",
    "space.constraints._linear": "Linear NonZero",
    "store._cosine_noise": "CosineNoise",
}
_DOCUMENTED = {
    "skgps": "AutoGPRegressor ExactSampler Paths PathwiseSampler RFFPosteriorSampler "
    "ReliabilityGP ShapleyGP SobolGP Source TSMultiObjective TSOptimizer TSSearchCV",
    "skgps.bases": "Basis BasisRequest Features HilbertBasis OrthonormalBasis QMCBasis "
    "RFFBasis StratifiedBasis",
    "skgps.interop.optuna": "TSSampler",
    "skgps.interop.skopt": "BayesSearchCV Optimizer",
    "skgps.problems": "OptimizationProblem SensitivityProblem",
}


def entries(homes: dict[str, str]) -> Iterator[tuple[str, tuple[str, str]]]:
    """Each kind, with its module and name."""
    for module, line in homes.items():
        for words in (entry.split("=") for entry in line.split()):
            yield words[0], (f"skgps.{module}", words[-1])


PLACES = dict(entries(_HOMES))
PUBLIC = {kind: home for home, line in _DOCUMENTED.items() for kind in line.split()}
KINDS = {place: kind for kind, place in PLACES.items()}


def kind_of(definition: Any) -> str | None:
    """Of a class or a function."""
    return KINDS.get((definition.__module__, definition.__qualname__))


def find(kind: str) -> Any:
    module, name = PLACES[kind]
    return getattr(import_module(module), name)
