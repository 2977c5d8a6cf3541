"""What it costs to read and to extend sheets that are large but nearly empty.

    python -m benchmarks.sheets

Each sheet has 96 runs, and is told in a process of its own. The seconds are the CPU's,
and the memory is what the call adds to that process's peak.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import xlsxwriter

import skgps

from .common import report

SPACE, LAST = dict.fromkeys("abc", (0.0, 1.0)), 1_048_575
RUNS = pd.DataFrame(skgps.TSOptimizer(SPACE, random_state=0).ask(96)).assign(y=1.0)


def workbook(folder: Path, rows=(), column: int = 3) -> Path:
    with xlsxwriter.Workbook(path := folder / "lab.xlsx") as book:
        sheet, bold = book.add_worksheet(), book.add_format({"bold": True})
        for k, row in enumerate([RUNS.columns, *RUNS.to_numpy()]):
            sheet.write_row(k, 0, row)
        for row in rows:
            sheet.write_blank(row, column, None, bold)
    return path


def text(folder: Path) -> Path:
    (path := folder / "lab.csv").write_text(RUNS.to_csv(index=False) + ",,,\n" * 10**6)
    return path


SHEETS = {
    "A plain workbook": workbook,
    "A formatted cell in the last row": lambda folder: workbook(folder, [LAST]),
    "The same in the last column": lambda folder: workbook(folder, [LAST], 16_383),
    "A million formatted cells": lambda folder: workbook(folder, range(97, LAST)),
    "A text file with a million empty rows": text,
}


def peak() -> float:
    return (
        int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3
    )


def measure(path: str) -> None:
    optimizer, figures = skgps.TSOptimizer(SPACE), []
    for call in (optimizer.tell, optimizer.to_sheet):
        start, before = time.process_time(), peak()
        call(path)
        figures += [time.process_time() - start, peak() - before]
    assert len(optimizer.yi) == len(RUNS)
    print(json.dumps(figures))


def main() -> None:
    rows = []
    for name, make in SHEETS.items():
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "benchmarks.sheets", make(Path(folder))]
            rows.append([name, *json.loads(subprocess.check_output(command))])
    columns = ["Sheet", "tell (s)", "tell (MB)", "to_sheet (s)", "to_sheet (MB)"]
    report("sheets", pd.DataFrame(rows, columns=columns), 2)


if __name__ == "__main__":
    measure(sys.argv[1]) if sys.argv[1:] else main()
