"""The models of the search. These are heuristics, chosen on development problems."""

from dataclasses import replace

from ...gp import BENDS, SEARCH_PRIORS, SearchRecipe

WHOLE_SPACE = SearchRecipe(("matern52", "se", "additive"), BENDS, 0.04, pessimism=0.55)
# The best run of a grid is often in a corner, and the best mixture mostly leaves parts
# out. A poor opinion of unknown places would keep a search off those faces.
ON_FACES = replace(WHOLE_SPACE, pessimism=0.0)
TRUST_REGION = SearchRecipe(("trend-matern52", "se", "sheared"), (0.0, 1.0))
FRONT = SearchRecipe(("matern52", "se", "sheared", "additive"), BENDS, 0.06, 0.35)
EXPLORING = SearchRecipe(("matern52", "se"), BENDS)
# As pessimistic as the search's own model, so that both agree on the best run.
JUDGING = replace(EXPLORING, pessimism=WHOLE_SPACE.pessimism)
# A bound must not assume that unknown places are poor, or that the function is smooth.
CAUTIOUS = SearchRecipe(("matern52",), BENDS)
PRICING = replace(CAUTIOUS, patience=0.04)  # for the choice of a run's source
SOURCE = SearchRecipe(("matern52", "se"), patience=0.04)
# A clump of runs on a cliff's edge must not shrink the length scales to its own.
_WIDE = replace(SEARCH_PRIORS, least_noise=1e-3, least_scale=0.15)
FAILURE = SearchRecipe(("matern32",), patience=0.04, priors=_WIDE)
# The paper's model: an SE kernel, and noise of at least 0.001 standard deviations.
_NOISY = replace(SEARCH_PRIORS, least_noise=1e-6)
PAPER = SearchRecipe(("se",), priors=_NOISY, one_hot=True)
