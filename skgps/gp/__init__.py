"""Fitted Gaussian processes: kernels, their hyperparameters, and linear solvers.

A *kernel* is a sum of *terms*, each a product of factors. A *family* is a kernel with
free hyperparameters and a prior. A *posterior* is a kernel conditioned on data, as
plain arrays. A *wild* row is an outlier, and *doubt* is the factor that widens a
model's draws to match its leave-one-out errors. May import `space`.
"""

from ._components import PrincipalComponents, clusters
from ._marginals import Marginals
from ._mixture import (
    Hand,
    by_target,
    deal,
    draw_exactly,
    each_target,
    observe,
    one_source,
    predict,
    shares,
    squeeze_targets,
)
from ._posterior import Posterior, Predictor, sites_under
from ._scaling import is_constant, output_scaling, spread_of, unit_near, unit_widths
from ._size import (
    CHOLESKY_ROWS,
    ESTIMATOR_ROWS,
    FIT_ROWS,
    ITERATIVE_ROWS,
    RACE_ROWS,
    SEARCH_ROWS,
    SMALL_SEARCH,
    SMALL_TABLE,
    pick_rows,
)
from ._warnings import check_stated_noise, warn_of_rows, warn_of_stated_noise
from .fitting import (
    SEARCH_PRIORS,
    Followed,
    Hypothesis,
    Priors,
    Rows,
    SearchRecipe,
    Settings,
    TargetFit,
    as_stated,
    best_of,
    find_wild_rows,
    fit_target,
)
from .kernels import (
    FAMILIES,
    Factor,
    InputMap,
    Kernel,
    Matern,
    Periodic,
    Profile,
    Radial,
    RadialFamily,
    RationalQuadratic,
    SquaredExponential,
    Term,
    kernel_block,
    matern,
)
from .likelihoods import (
    BENDS,
    LIKELIHOODS,
    UNBOUNDED,
    Bounds,
    Censored,
    Coarse,
    Likelihood,
    Tilt,
    Transforms,
    Warp,
    ZeroInflated,
)
from .noise import ROUNDS, Layout, judge, originals, pursue, shared_noise
from .solvers import (
    Bordered,
    Cholesky,
    ConjugateGradients,
    Solver,
    covariance_root,
    inner,
    low_rank,
)
from .sources import (
    FEWEST_ROWS,
    HELPERS,
    Earlier,
    LinkSearch,
    as_first,
    borrowing,
    explained_share,
    fit_sources,
    flattened,
    has_news,
    is_informative,
    link_score,
    linked,
    roughened,
    unseen_share,
)
