"""OpenTURNS's active learning, with the U function and subset sampling.

It learns with its default of 10,000 points a level, which alone leaves an error of
several percent. So its last surrogate is integrated twice more, outside its measured
time: by its own subset sampling with ten times the points, and by a million points of
importance sampling, which leaves little but the surrogate's error.
"""

import time

import numpy as np
from scipy import stats

from benchmarks.problems.reliability import by_sampling


def active_learning(problem, n_runs: int, seed: int) -> dict:
    """In standard normal space, from a first design like ours."""
    import openturns as ot
    from openturns import experimental

    ot.TBB.Disable()
    ot.Log.Show(ot.Log.NONE)
    # Its default bound on the length scales would forbid nearly linear functions.
    ot.ResourceMap.SetAsScalar(
        "GaussianProcessFitter-OptimizationUpperBoundScaleFactor", 50.0
    )
    start, d = time.process_time(), len(problem.inputs)
    design = stats.qmc.LatinHypercube(d, rng=seed).random(max(12, d + 10))
    U = 2 * stats.norm.ppf(design)
    scale = problem(problem.points(U)).std()

    def margin(U):
        return problem(problem.points(np.asarray(U)))[:, None] / scale

    output = ot.CompositeRandomVector(
        ot.PythonFunction(d, 1, func_sample=margin), ot.RandomVector(ot.Normal(d))
    )
    simulation = ot.SubsetSampling(ot.ThresholdEvent(output, ot.Less(), 0.0))
    fitter = ot.GaussianProcessFitter(
        ot.Sample(U),
        ot.Sample(margin(U)),
        ot.MaternModel([4.0] * d, 2.5),
        ot.ConstantBasisFactory(d).build(),
    )
    search = experimental.ActiveLearningReliabilityAlgorithm(
        fitter, simulation, experimental.ActiveLearningUFunction()
    )
    search.setBlockSize(1000)
    search.setMaximumOuterSampling(10)
    search.setSimulationAlgorithmSeed(seed)
    search.setMaximumIterations(n_runs - len(U))
    # No early stop, so that it has as many runs as we do.
    search.setConvergenceCriterion(search.PROBABILITY_UNCERTAINTY)
    search.setConvergenceCriterionThreshold(1e-300)
    try:
        search.run()
    except RuntimeError as error:
        return {"seconds": time.process_time() - start, "failure": str(error)}
    result, seconds = search.getResult(), time.process_time() - start
    surrogate = result.getGprResult().getMetaModel()
    output = ot.CompositeRandomVector(surrogate, ot.RandomVector(ot.Normal(d)))
    larger = ot.SubsetSampling(ot.ThresholdEvent(output, ot.Less(), 0.0))
    larger.setBlockSize(10_000)
    larger.setMaximumOuterSampling(10)
    larger.run()
    found = {
        "default": result.getProbabilityEstimate(),
        "larger": larger.getResult().getProbabilityEstimate(),
        "runs": len(search.getInputDoE()),
        "seconds": seconds,
    }
    return found | by_sampling(lambda U: np.ravel(surrogate(U)) < 0, d, 2**12)
