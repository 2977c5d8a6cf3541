"""The scikit-learn estimators, which are shells around a `Model`, and the reading of
a user's own estimator into one. May import `model` and all that it may.
"""

from ._affine import NotAffineError, chain
from ._auto_regressor import AutoGPRegressor
from ._composite import TransformedPaths, model_of, of_source, read_model, sample_paths
from ._fitting import fit_regressor, unfreeze
from ._layers import (
    free_layers,
    is_frozen,
    layers,
    source_in,
    takes_categories,
    takes_source,
    transforms_target,
    unwrap,
)
from ._sampler_base import FunctionSampler, Sampler
from ._samplers import (
    ExactSampler,
    PathwiseSampler,
    RFFPosteriorSampler,
    as_sampler,
    basis_options,
    with_members,
)
from ._sklearn import read_kernel
