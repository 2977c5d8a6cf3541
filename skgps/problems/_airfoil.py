"""The paper's NACA four-digit airfoil, analysed by XFOIL."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from .._utils import Array, check_between
from ._types import OptimizationProblem

# Mach number, angle of attack in degrees, and weight.
_CONDITIONS = [(0.5, 0.0, 0.4), (0.55, 0.2, 0.2), (0.5, 0.5, 0.2), (0.55, 0.0, 0.2)]
_REYNOLDS = 6.3e6


def outline(camber: float, position: float, thickness: float) -> Array:
    """The section's points, from the trailing edge over the nose and back."""
    x = (1 - np.cos(np.linspace(0, np.pi, 121))) / 2
    shape = 0.2969 * np.sqrt(x) + x * (
        -0.126 + x * (-0.3516 + x * (0.2843 - 0.1015 * x))
    )
    # With the highest camber at the nose, only the rear parabola remains.
    reach = np.where(x < position, position, 1 - position)
    line = np.column_stack([x, camber * (1 - ((x - position) / reach) ** 2)])
    angle = np.arctan(-2 * camber * (x - position) / reach**2)
    normal = np.column_stack([-np.sin(angle), np.cos(angle)])
    offset = 5 * thickness * shape[:, None] * normal
    return np.vstack([(line + offset)[::-1], (line - offset)[1:]])


def _command() -> list[str]:
    # Debian's build crashes with its graphics off, so it gets a virtual screen.
    needed = ["xvfb-run", "xfoil"] if sys.platform == "linux" else ["xfoil"]
    missing = [name for name in needed if shutil.which(name) is None]
    if missing:
        raise FileNotFoundError(
            f"The airfoil problem runs XFOIL, and {' and '.join(missing)} cannot be "
            "found on the PATH. On Debian or Ubuntu, install the packages xfoil, "
            "xvfb, xauth and xfonts-base."
        )
    return ["xvfb-run", "-a", "xfoil"] if len(needed) == 2 else needed


def _run(script: str, folder: str, timeout: float) -> str:
    """Feed a script to XFOIL, and return its error output."""
    with subprocess.Popen(
        _command(),
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        cwd=folder,
        env=os.environ | {"TMPDIR": folder},
        text=True,
        start_new_session=True,
    ) as process:
        try:
            return process.communicate(script, timeout)[1]
        except subprocess.TimeoutExpired:
            return ""
        finally:
            if sys.platform == "win32":
                process.kill()
            else:
                # The whole group, or the virtual screen would outlive a time-out.
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGTERM)


def coefficients(shape: Array, timeout: float) -> Array:
    """Lift and drag at each condition; NaN where XFOIL did not converge in time."""
    lines = ["LOAD section.dat", "PANE", "OPER", f"VISC {_REYNOLDS:.0f}", "ITER 200"]
    for k, (mach, angle, _) in enumerate(_CONDITIONS):
        lines += [f"MACH {mach}", "PACC", f"polar{k}", "", f"ALFA {angle}", "PACC"]
    polar = np.full((len(_CONDITIONS), 2), np.nan)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        section = Path(folder, "section.dat")
        np.savetxt(section, outline(*shape), "%.7f", header="section", comments="")
        errors = _run("\n".join([*lines, "", "QUIT", ""]), folder, timeout)
        # xvfb-run's clean-up can race with its server's, which harms no result.
        if re.search("xvfb-run: error: (?!problem while cleaning)|X Error", errors):
            raise RuntimeError(f"XFOIL could not get its virtual screen: {errors}")
        for k in range(len(polar)):
            # A polar gains a row below its dashed line only for a converged point.
            with contextlib.suppress(FileNotFoundError, ValueError):
                row = Path(folder, f"polar{k}").read_text().rpartition("---")[2]
                _, lift, drag = map(float, row.split()[:3])
                polar[k] = lift, drag if drag > 0 else np.nan
    return polar


def _objective(timeout: float, X: Array) -> Array:
    polars = np.array([coefficients(shape, timeout) for shape in X])
    return -(polars[:, :, 0] / polars[:, :, 1]) @ [c[2] for c in _CONDITIONS]


def airfoil(timeout: float = 20.0) -> OptimizationProblem:
    """Build the airfoil problem: minus a weighted lift-to-drag ratio.

    The inputs are the camber, its position and the thickness, as shares of the
    chord. A design for which XFOIL does not converge at all four operating
    conditions evaluates to NaN.

    Parameters
    ----------
    timeout : float, default=20.0
        Seconds after which a design counts as not converged.

    Returns
    -------
    OptimizationProblem

    Raises
    ------
    FileNotFoundError
        If XFOIL is not installed.
    """
    _command()
    objective = partial(_objective, check_between(timeout, "timeout", 0))
    return OptimizationProblem(
        "Airfoil", objective, [(0.0, 0.08), (0.0, 0.8), (0.1, 0.25)]
    )
