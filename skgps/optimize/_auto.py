"""The default strategy for one objective: global and local Thompson steps in turn."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import erfcx, ndtr

from .._utils import Array
from ._gate import Gate
from ._learner import Settings
from ._limits import LimitModels
from ._local import Zoomed, find_region
from ._search import Search, around, scatter
from ._surrogate import Evidence, Fit, Surrogate, distinct_rows
from ._tune import P


def log_expected_improvement(fit: Fit, Z: Array, best: float) -> Array:
    mean, std = fit.predict(Z)
    std = std + 1e-12
    t = np.maximum((best - mean) / std, -1e4)
    below = np.minimum(t, 0.0)
    tail = (
        np.log1p(below * np.sqrt(np.pi / 2) * erfcx(-below / np.sqrt(2))) - below**2 / 2
    )
    above = np.maximum(t, 0.0)
    head = np.log(np.exp(-(above**2) / 2) + np.sqrt(2 * np.pi) * above * ndtr(above))
    return np.log(std) + tail + head


class Auto:
    def __init__(self, sampler: Any) -> None:
        wide = Settings(tuple(P["gk"]), tuple(P["gb"]), patience=P["patience"])
        near = Settings(tuple(P["lk"]), tuple(P["lb"]))
        self.surrogate, self._limits = (
            Surrogate(sampler, wide),
            LimitModels(sampler, wide),
        )
        self._local, self._local_limits = (
            Surrogate(sampler, near),
            LimitModels(sampler, near),
        )
        self._scales: Array | None = None
        self._noisy = False
        self._credit = 0.0
        self._last: Any = None
        self.log = []

    def propose(
        self, data: Evidence, gate: Gate, n_points: int, rng: np.random.Generator
    ) -> Iterator[Array | None]:
        self._models: dict[str, Any] = {}
        try:
            for _ in range(n_points):
                yield self._one(data, gate, rng, n_points > 1)
        finally:
            del self._models

    def _one(self, data, gate, rng, hurry):
        space, y = gate.space, data.values[:, 0]
        d = int(space.numeric.sum())
        z = None
        ready = (
            self._scales is not None
            and space.continuous.any()
            and len(y) >= P["warm"] * (2 * d + 8)
        )
        if ready and not self._noisy:
            region = find_region(data, space, self._scales, False)
            share = P["plocal"]
            if region is not None:
                if self._last is not None and np.allclose(
                    self._last, region.centre, atol=1e-12, rtol=0
                ):
                    share = P["hot"]
                if region.promise < 1e-4:
                    share /= 2
                self._credit += share
                if self._credit >= 1:
                    self._credit -= 1
                    if region.promise < 1e-4 and P["second"] and rng.random() < 0.5:
                        region = find_region(data, space, self._scales, True) or region
                    z = self._last = self._local_step(data, gate, region, rng)
                    self.log.append("L")
        if z is None:
            z = self._global_step(data, gate, rng, hurry)
            self.log.append("G" + str(self.surrogate.learner.leader) + str(self._noisy))
        return z

    def _global_step(self, data, gate, rng, hurry):
        space, y = gate.space, data.values[:, 0]
        if "wide" not in self._models:
            rows = distinct_rows(data.Z, y)
            if len(rows) < 2 or np.ptp(y) == 0 and data.feasible.all():
                return None
            fit = self.surrogate.fit(data.Z[rows], y[rows], rng, P["offset"])
            self._scales = fit.scales
            means = fit.predict(data.Z, "mean")[0]
            top = np.sort(means[rows])[: max(len(rows) // 3, 2)]
            self._noisy = fit.noise > P["noisy"] and fit.noise > P.get(
                "rel", 0.15
            ) * np.ptp(top)
            self._models["wide"] = fit, means, self._limits.fit(data, rng)
        fit, means, limits = self._models["wide"]
        order = np.lexsort((means, ~data.feasible))
        best = float(means[order[0]] if data.feasible.any() else means.max())
        fit = fit.believing(np.vstack([data.failures, gate.pending]), best)
        centres = data.Z[order[[0, 0, 0, 1, 1, *range(2, min(6, len(order)))]]]
        candidates = np.vstack(
            [scatter(space, 400, rng), around(space, centres, 400, rng), centres[:1]]
        )
        damp = min(1.0, np.sqrt(2 / space.width)) ** P.get("damp", 1.0)
        spreads = [s * damp for s in P["spreads"]]
        if not P["ei"]:
            spreads = [rng.choice(spreads)]
        found = []
        for spread, path in zip(spreads, fit.draw(spreads, rng)):
            search = Search(
                path, limits.draw(spread, rng), gate, np.minimum(fit.scales, 2.0)
            )
            found.append(search.best(candidates, P["starts"], rng))
        found = np.vstack(found)
        if not len(found):
            return None
        if not P["ei"]:
            return found[0]
        scores = log_expected_improvement(fit, found, best) + limits.log_chance(found)
        return found[np.argmax(scores)]

    def _local_step(self, data, gate, region, rng):
        space = gate.space
        near = data.take(region.rows)
        near = replace(
            near, Z=region.inward(near.Z), failures=np.empty((0, space.width))
        )
        fit = self._local.fit(near.Z, near.values[:, 0], rng)
        limits = self._local_limits.fit(near, rng)
        (path,) = fit.draw([P["lspread"] * min(1.0, np.sqrt(2 / space.width))], rng)
        search = Search(
            Zoomed(path, region),
            [Zoomed(limit, region) for limit in limits.draw(0.2, rng)],
            gate,
            np.minimum(fit.scales, 2.0) * region.widths,
            region.low,
            region.high,
            60,
        )
        box = region.low + rng.random((100, space.width)) * (region.high - region.low)
        found = search.best(np.vstack([region.centre, space.snap(box)]), 1, rng)
        return found[0] if len(found) else None
