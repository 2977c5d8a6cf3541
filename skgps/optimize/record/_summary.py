"""The result of a campaign so far."""

from collections.abc import Callable

from scipy.optimize import OptimizeResult

from ...store import Named


def _filling(name: str) -> Callable[..., object]:
    def method(self: "Summary", *args: object, **kwargs: object) -> object:
        self._fill()
        return getattr(super(Summary, self), name)(*args, **kwargs)

    return method


class Summary(Named, OptimizeResult):
    """A result that prints its answer, not its whole history.

    Its entries are made when first looked at, so a tell need not walk the history.
    """

    @classmethod
    def later(cls, entries: Callable[[], dict[str, object]]) -> "Summary":
        summary = cls()
        summary.__dict__["_entries"] = entries
        return summary

    def _fill(self) -> None:
        if entries := self.__dict__.get("_entries"):
            dict.update(self, entries())
            del self.__dict__["_entries"]

    def __repr__(self) -> str:
        brief = {key: self[key] for key in ("message", "x", "fun") if key in self}
        return f"{OptimizeResult(brief, n_evaluations=len(self.x_iters))!r}"


for _name in (
    *("__getitem__", "__setitem__", "__delitem__", "__setattr__", "__delattr__"),
    *("__contains__", "__iter__", "__reversed__", "__len__", "__eq__", "__ne__"),
    *("__or__", "__ror__", "__ior__", "__reduce_ex__", "clear", "copy", "get"),
    *("items", "keys", "pop", "popitem", "setdefault", "update", "values"),
):
    setattr(Summary, _name, _filling(_name))
