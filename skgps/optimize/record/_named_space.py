"""scikit-optimize's Space, for points by name. Importing that library is slow."""

from typing import Any

from skopt.space import Space

from ...store import Named


class NamedSpace(Named, Space):
    def distance(self, point_a: Any, point_b: Any) -> float:
        points = (
            list(p.values()) if isinstance(p, dict) else p for p in (point_a, point_b)
        )
        return super().distance(*points)
