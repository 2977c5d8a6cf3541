"""Install skgps in a clean environment outside the checkout, and run the README.

Usage: python .ci/check_install.py [wheel] [sdist] [git]
"""

import re
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def check(kind: str, folder: Path) -> None:
    source = f"git+{ROOT.as_uri()}"
    if kind != "git":
        # The wheel is built from the sdist, so a file missing there is noticed.
        build = [sys.executable, "-m", "build", "--outdir", folder, ROOT]
        subprocess.run(build, check=True, stdout=subprocess.DEVNULL)
        source = str(next(folder.glob({"wheel": "*.whl", "sdist": "*.tar.gz"}[kind])))
    venv.create(folder / "env", with_pip=True)
    python = folder / "env" / "bin" / "python"
    install = [python, "-m", "pip", "install", "--quiet", "--no-compile", source]
    subprocess.run(install, check=True, cwd=folder)
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)
    typed = "import importlib.resources as r; (r.files('skgps') / 'py.typed').stat()"
    assert blocks, "The README has no example."
    subprocess.run([python, "-c", "\n".join([*blocks, typed])], check=True, cwd=folder)
    print(f"The {kind} install runs the README's example.")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["wheel", "sdist", "git"]:
        with tempfile.TemporaryDirectory() as scratch:
            check(name, Path(scratch))
