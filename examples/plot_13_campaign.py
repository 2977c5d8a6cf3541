"""
A lab campaign, plate by plate
==============================

We maximise the yield of a simulated reaction, in five plates of eight experiments. The
optimizer chooses a temperature in steps of 5 degrees, one of three ligands, and the
fractions of three solvents, which must add up to one.

Each plate is planned on one day and measured on another, so Python need not keep
running in between. The optimizer saves its record to a file, the *journal*, and resumes
from it. It writes the planned runs to a CSV sheet, the lab fills in the yields, and
``tell`` reads the sheet back.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skgps import TSOptimizer
from skgps.optimize import read_journal

rng = np.random.default_rng(0)
space = {"heat": range(40, 121, 5), "ligand": ["PPh3", "XPhos", "dppf"]}
space |= dict.fromkeys(["water", "ethanol", "dioxane"], (0.0, 1.0))
journal = Path(tempfile.mkdtemp()) / "campaign.jsonl"
lab_sheet = journal.with_name("runs.csv")


def reopen():
    return TSOptimizer(
        space,
        constraint="water + ethanol + dioxane == 1",
        direction="maximize",
        journal=journal,
        random_state=0,
    )


def run_plate(plate):
    top = plate["ligand"].map({"PPh3": 55, "XPhos": 92, "dppf": 70})
    miss = ((plate["heat"] - 90) / 40) ** 2 + 3 * (plate["water"] - 0.3) ** 2
    return top * np.exp(-miss - plate["ethanol"]) + rng.normal(0, 1.5, len(plate))


for _ in range(5):
    with reopen() as optimizer:
        optimizer.ask(8)
        optimizer.to_sheet(lab_sheet)
    sheet = pd.read_csv(lab_sheet).round(2)  # as the lab can dose it
    sheet["y"] = sheet["y"].fillna(run_plate(sheet).round(1))
    sheet.to_csv(lab_sheet, index=False)
    with reopen() as optimizer:
        optimizer.tell(lab_sheet)

with reopen() as optimizer:
    best, expected = optimizer.recommend()
runs, yields = read_journal(journal), optimizer.get_result().func_vals

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for ligand, rows in runs.groupby("ligand"):
    left.scatter(rows.index // 8 + 1, yields[rows.index], label=ligand)
left.set(xlabel="plate", ylabel="yield (%)", xticks=range(1, 6))
left.legend()
right.fill([0, 1, 0], [0, 0, 1], color="0.93")
dots = right.scatter(runs["water"], runs["ethanol"], c=yields)
right.set(xlabel="water", ylabel="ethanol", title="The rest is dioxane")
plt.colorbar(dots, label="yield (%)")
plt.show()
best, round(expected)
