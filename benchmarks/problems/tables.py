"""Real tables, read from the folder that the variable SKGPS_TABLES names.

The manual's page of benchmarks lists their sources.
"""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pandas as pd


@dataclass(frozen=True)
class Table:
    name: str
    n_inputs: int
    signs: tuple[int, ...]  # for each goal: 1 if it is minimised, -1 if maximised
    layout: str  # "grid", "part of a grid", "scattered" or "mixture"
    first_input: int = 0

    @property
    def rows(self) -> pd.DataFrame:
        return _read(self.name)

    @property
    def X(self) -> pd.DataFrame:
        return self.rows.iloc[:, self.first_input :].iloc[:, : self.n_inputs]

    @property
    def y(self) -> pd.Series:
        return self.rows.iloc[:, self.first_input + self.n_inputs]

    def designs(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The distinct inputs, and their mean goals, signed to be minimised."""
        means = self.rows.groupby(list(self.X.columns)).mean()
        goals = means.iloc[:, : len(self.signs)] * list(self.signs)
        return means.index.to_frame(index=False), goals.reset_index(drop=True)


@cache
def _read(name: str) -> pd.DataFrame:
    if "SKGPS_TABLES" not in os.environ:
        raise SystemExit("Set SKGPS_TABLES to the folder that holds the tables.")
    return pd.read_csv(Path(os.environ["SKGPS_TABLES"]) / f"{name}.csv")


TABLES = {
    table.name: table
    for table in (
        Table("band_gap", 3, (1,), "grid"),
        Table("catalysts", 6, (1,), "mixture"),
        Table("crossed_barrel", 4, (-1,), "part of a grid"),
        Table("direct_arylation", 5, (-1, 1), "grid"),
        Table("dye_lasers", 3, (-1, 1, -1), "grid"),
        Table("fullerenes", 3, (-1,), "grid"),
        Table("hpo_lda", 3, (1,), "grid"),
        Table("lnp3", 5, (-1, -1, 1), "grid"),
        Table("p3ht", 5, (-1,), "mixture"),
        Table("snar", 4, (1,), "scattered"),
        Table("stability", 3, (1,), "mixture"),
    )
}
# With these, which the studies of sources and formulas use.
REGRESSIONS = TABLES | {
    table.name: table
    for table in (
        Table("catalysts_second", 6, (1,), "mixture"),
        Table("colour_ph", 4, (1,), "part of a grid", first_input=1),
        Table("flow_coupling", 5, (-1,), "scattered"),
        Table("frameworks", 14, (-1,), "scattered"),
    )
}
