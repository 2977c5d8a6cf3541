"""Problems for the optimisation benchmark. The seed moves and rotates most of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.stats import ortho_group
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from skgps import problems


@dataclass
class Task:
    function: Callable
    dimensions: list
    minimum: float | None = 0.0  # None: the best value that any run found.
    noise: float = 0.0
    n_initial: int = 10
    n_more: int = 50
    degrees: float = np.inf  # of the noise's Student t distribution

    def draw_noise(self, rng: np.random.Generator) -> float:
        if self.degrees < np.inf:
            return self.noise * rng.standard_t(self.degrees)
        return self.noise * rng.standard_normal()


def from_paper(problem: problems.OptimizationProblem) -> Task:
    d = len(problem.dimensions)
    return Task(problem, problem.dimensions, problem.minimum, 0.0, 10 * d, 100)


def moved(shape, d, rng, width=5.0, rotate=False, **options) -> Task:
    """`shape` has its minimum of 0 at the origin, which goes anywhere in the box."""
    centre = rng.uniform(-0.8, 0.8, d) * width
    R = ortho_group.rvs(d, random_state=rng) if rotate else np.eye(d)
    return Task(lambda x: shape(R @ (x - centre)), [(-width, width)] * d, **options)


def ellipsoid(z):
    return np.geomspace(1, 1e4, len(z)) @ z**2


def rastrigin(z):
    return np.sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z))


def griewank(z):
    return z @ z / 4000 + 1 - np.prod(np.cos(z / np.sqrt(np.arange(1, len(z) + 1))))


def different_powers(z):
    return np.sqrt(np.sum(np.abs(z) ** np.linspace(2, 6, len(z))))


def zakharov(z):
    s = 0.5 * np.arange(1, len(z) + 1) @ z
    return z @ z + s**2 + s**4


def rosenbrock(z):
    return problems.rosenbrock(len(z))(z + 1)


def levy(z):
    return problems.levy(len(z))(z + 1)


def ackley(z):
    return problems.ackley(len(z))(z)


def branin(x):
    a, b = x
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10 - 5 / (4 * np.pi)


def goldstein_price(x):
    a, b = x
    left = 19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2
    right = 18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2
    return (1 + (a + b + 1) ** 2 * left) * (30 + (2 * a - 3 * b) ** 2 * right) - 3


# fmt: off
_HARTMANN = np.array([
    [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8],
     [17, 8, 0.05, 10, 0.1, 14]],
    [[1312, 1696, 5569, 124, 8283, 5886], [2329, 4135, 8307, 3736, 1004, 9991],
     [2348, 1451, 3522, 2883, 3047, 6650], [4047, 8828, 8732, 5743, 1091, 381]],
])
# fmt: on


def hartmann(x):
    A, P = _HARTMANN
    return 3.32236802 - [1, 1.2, 3, 3.2] @ np.exp(-np.sum(A * (x - 1e-4 * P) ** 2, 1))


def styblinski_tang(x):
    x = np.asarray(x)
    return np.sum(0.5 * (x**4 - 16 * x**2 + 5 * x) + 39.16616570377142)


def michalewicz(x):
    steep = np.sin(np.arange(1, len(x) + 1) * np.square(x) / np.pi) ** 20
    return 4.6876582 - np.sin(x) @ steep


def wells(d, count, rng, width=0.2) -> Task:
    """Rotated Gaussian wells, of which the first is the deepest."""
    centres, depths = rng.uniform(0.1, 0.9, (count, d)), rng.uniform(0.4, 0.85, count)
    depths[0] = 1.0
    shapes = [
        ortho_group.rvs(d, random_state=rng) * rng.uniform(0.5, 1.5, (d, 1)) / width
        for _ in range(count)
    ]

    def function(x):
        squares = [np.sum((S @ (x - c)) ** 2) for S, c in zip(shapes, centres)]
        return 1 - np.max(depths * np.exp(-0.5 * np.array(squares)))

    return Task(function, [(0.0, 1.0)] * d)


def mixed(rng, n_real, n_integer) -> Task:
    """A coupled bowl whose floor and place depend on a category."""
    d, kinds = n_real + n_integer, ["a", "b", "c", "d"]
    centre = np.r_[rng.uniform(-3, 3, n_real), rng.integers(-4, 5, n_integer)]
    floors = dict(zip(kinds, rng.permutation([0, 0.5, 1, 2])))
    A = np.eye(d) + 0.4 * rng.standard_normal((d, d))

    def function(x):
        z = A @ (np.array(x[:-1]) - centre - floors[x[-1]] / 2)
        return floors[x[-1]] + np.log1p(z @ z) + 0.05 * z @ z

    return Task(function, [(-5.0, 5.0)] * n_real + [(-6, 6)] * n_integer + [kinds])


def on_edges(d, rng) -> Task:
    """A coupled bowl whose least point lies on the boundary in half of the inputs."""
    edge = np.arange(d) < d // 2
    centre = np.where(edge, rng.integers(2, size=d), rng.uniform(0.1, 0.9, d))
    slopes = edge * (1 - 2 * centre) * rng.uniform(0.1, 1, d)
    A = np.eye(d) + 0.4 * rng.standard_normal((d, d))

    def function(x):
        z = x - centre
        return slopes @ z + np.log1p(np.sum((A @ z) ** 2))

    return Task(function, [(0.0, 1.0)] * d, n_more=30)


def pressure_vessel(x):
    shell, head, r, length = 0.0625 * x[0], 0.0625 * x[1], x[2], x[3]
    cost = 0.6224 * shell * r * length + 1.7781 * head * r**2
    cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * r
    volume = np.pi * r**2 * (length + 4 * r / 3) / 1296000
    excess = np.maximum([0.0193 * r - shell, 0.00954 * r - head, 1 - volume], 0)
    return cost + 5e4 * excess.sum()


def tune_svr(x):
    model = make_pipeline(StandardScaler(), SVR(C=x[0], gamma=x[1], epsilon=x[2]))
    return -cross_val_score(model, *load_diabetes(return_X_y=True), cv=3).mean()


def tune_features(x):
    features = Nystroem(x[0], gamma=x[1], n_components=x[2], random_state=0)
    model = make_pipeline(StandardScaler(), features, Ridge(x[3]))
    data = load_breast_cancer(return_X_y=True)
    return -cross_val_score(model, *data, cv=3, scoring="neg_mean_squared_error").mean()


LOG = "log-uniform"
PAPER = {
    make().name: lambda rng, make=make: from_paper(make())
    for make in (problems.schwefel, problems.rosenbrock, problems.levy, problems.ackley)
}
# The defaults were chosen on these.
DEVELOPMENT = {
    "Branin": lambda r: Task(branin, [(-5.0, 10.0), (0.0, 15.0)], n_more=25),
    "Hartmann 6": lambda r: Task(hartmann, [(0.0, 1.0)] * 6),
    "Hartmann 6, noisy": lambda r: Task(hartmann, [(0.0, 1.0)] * 6, noise=0.1),
    "Ellipsoid 5, rotated": lambda r: moved(ellipsoid, 5, r, rotate=True),
    "Rosenbrock 3, rotated": lambda r: moved(rosenbrock, 3, r, 2.0, True),
    "Rastrigin 3, rotated": lambda r: moved(rastrigin, 3, r, rotate=True),
    "Ackley 5": lambda r: moved(ackley, 5, r, 20.0),
    "Levy 6, rotated": lambda r: moved(levy, 6, r, 10.0, True),
    "Styblinski-Tang 4": lambda r: Task(styblinski_tang, [(-5.0, 5.0)] * 4),
    "Powers 10, rotated": lambda r: moved(different_powers, 10, r, rotate=True),
    "Wells 3": lambda r: wells(3, 8, r),
    "Bowl 4, noisy": lambda r: moved(lambda z: z @ z, 4, r, noise=2.0),
    "Edges 8": lambda r: on_edges(8, r),
    "Mixed 6": lambda r: mixed(r, 3, 2),
    "SVR tuning": lambda r: Task(
        tune_svr,
        [(0.1, 1e3, LOG), (1e-4, 1.0, LOG), (0.1, 100.0, LOG)],
        None,
        n_more=25,
    ),
}
# These were first run after the defaults were fixed.
HELD_OUT = {
    "Goldstein-Price": lambda r: Task(goldstein_price, [(-2.0, 2.0)] * 2, n_more=30),
    "Branin, noisy": lambda r: Task(branin, [(-5.0, 10.0), (0.0, 15.0)], noise=1.0),
    "Zakharov 5": lambda r: moved(zakharov, 5, r),
    "Ellipsoid 8": lambda r: moved(ellipsoid, 8, r),
    "Griewank 4, rotated": lambda r: moved(griewank, 4, r, 100.0, True),
    "Cone 6, rotated": lambda r: moved(lambda z: np.abs(z).sum(), 6, r, rotate=True),
    "Michalewicz 5": lambda r: Task(michalewicz, [(0.0, np.pi)] * 5),
    "Wells 5": lambda r: wells(5, 4, r, 0.3),
    "Powers 3, noisy": lambda r: moved(different_powers, 3, r, rotate=True, noise=0.5),
    "Mixed 8": lambda r: mixed(r, 3, 4),
    "Pressure vessel": lambda r: Task(
        pressure_vessel, [(1, 40), (1, 40), (10.0, 100.0), (10.0, 200.0)], 6059.714
    ),
    "Kernel-features tuning": lambda r: Task(
        tune_features,
        [["rbf", "laplacian"], (1e-4, 1.0, LOG), (5, 150), (1e-5, 100.0, LOG)],
        None,
        n_more=30,
    ),
}
TASKS = PAPER | DEVELOPMENT | HELD_OUT
