"""Install skgps in a clean environment outside the checkout, and run the README.

Usage: python .ci/check_install.py [--extras] [wheel] [sdist] [git]

With --extras, it then installs the optional extras too, and runs the README again.
"""

import re
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
EXTRAS = "plot,dask,excel,optuna"
WITH_EXTRAS = "import distributed, openpyxl, skgps.interop.optuna; sobol.plot()"


def check(kind: str, folder: Path, extras: bool) -> None:
    # With extras, older versions of pip refuse a URL that has no host.
    source = "git+" + ROOT.as_uri().replace("file://", "file://localhost")
    if kind != "git":
        # The wheel is built from the sdist, so a file missing there is noticed.
        build = [sys.executable, "-m", "build", "--outdir", folder, ROOT]
        subprocess.run(build, check=True, stdout=subprocess.DEVNULL)
        source = next(
            folder.glob({"wheel": "*.whl", "sdist": "*.tar.gz"}[kind])
        ).as_uri()
    venv.create(folder / "env", with_pip=True)
    python = folder / "env" / "bin" / "python"
    install = [python, "-m", "pip", "install", "--quiet", "--no-compile"]
    subprocess.run([*install, source], check=True, cwd=folder)
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)
    typed = "import importlib.resources as r; (r.files('skgps') / 'py.typed').stat()"
    assert blocks, "The README has no example."
    subprocess.run([python, "-c", "\n".join([*blocks, typed])], check=True, cwd=folder)
    print(f"The {kind} install runs the README's example.")
    if extras:
        subprocess.run(
            [*install, f"skgps[{EXTRAS}] @ {source}"], check=True, cwd=folder
        )
        code = "\n".join([*blocks, WITH_EXTRAS])
        subprocess.run([python, "-c", code], check=True, cwd=folder)
        print("It does so with the extras too.")


if __name__ == "__main__":
    kinds = [word for word in sys.argv[1:] if word != "--extras"]
    for name in kinds or ["wheel", "sdist", "git"]:
        with tempfile.TemporaryDirectory() as scratch:
            check(name, Path(scratch), "--extras" in sys.argv)
