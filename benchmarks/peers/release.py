"""Earlier releases, from git, for `regressions` to compare with."""

import importlib
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import cache

import skgps
from benchmarks.common import HERE, RUNS

COMMITS = {"0.1.0": "11ab81c", "0.2.0": "a46b35c"}


@cache
def release(version: str):
    """The package as it was released, from git, under another name."""
    name = "skgps_" + version[:3].replace(".", "_")
    if not (RUNS / name).exists():
        RUNS.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=RUNS) as folder:
            archive, tree = f"{folder}/{name}.zip", f"{COMMITS[version]}:skgps"
            command = ["git", "archive", "--output", archive, tree]
            subprocess.run(command, cwd=HERE.parent, check=True)
            shutil.unpack_archive(archive, f"{folder}/{name}")
            with suppress(OSError):  # Another worker was quicker.
                os.rename(f"{folder}/{name}", RUNS / name)
    sys.path.append(str(RUNS))
    return importlib.import_module(name)


def library_of(method: str):
    """The package that a method names: a release, or else today's."""
    return release(method) if method in COMMITS else skgps
