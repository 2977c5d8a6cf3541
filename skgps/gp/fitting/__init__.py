"""The likelihood, the search for hyperparameters, and the choice among models."""

from ._estimate import Estimate, Rows, Search, blocks_of, screened
from ._noise_models import NOISE_MODELS, Fitted, fit_noise_model
from ._tracker import HyperparameterTracker, Hypotheses, best_and_random
