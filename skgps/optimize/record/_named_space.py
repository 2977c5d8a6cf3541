"""scikit-optimize's Space, for points by name. Importing that library is slow."""

from skopt.space import Space

from ...inputs import Point
from ...store import Named


class NamedSpace(Named, Space):
    def distance(self, point_a: Point, point_b: Point) -> float:
        points = (
            list(p.values()) if isinstance(p, dict) else p for p in (point_a, point_b)
        )
        return super().distance(*points)
