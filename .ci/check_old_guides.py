"""Run the README, the guides and the examples of a release on today's code.

Usage: python .ci/check_old_guides.py COMMIT

An error fails the check. An output that differs is only shown, as a better model or
another use of the seed may change a result.
"""

import doctest
import io
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


class Runner(doctest.DocTestRunner):
    n_errors = 0

    def report_unexpected_exception(self, *details) -> None:
        self.n_errors += 1
        super().report_unexpected_exception(*details)


def errors_in_guide(page: Path) -> int:
    runner = Runner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    text = page.read_text(encoding="utf-8")
    runner.run(doctest.DocTestParser().get_doctest(text, {}, page.name, page.name, 0))
    return runner.n_errors


def errors_in_script(script: Path) -> int:
    env = os.environ | {"MPLBACKEND": "agg"}
    run = subprocess.run([sys.executable, script], env=env, stdout=subprocess.DEVNULL)
    return int(run.returncode != 0)


def check(commit: str, folder: Path) -> list[str]:
    """The names of the files whose code fails."""
    command = ["git", "archive", commit, "README.md", "doc", "examples"]
    archive = io.BytesIO(subprocess.check_output(command, cwd=ROOT))
    with tarfile.open(fileobj=archive) as files:
        files.extractall(folder, filter="data")
    readme = (folder / "README.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)
    (folder / "examples/readme.py").write_text("\n".join(blocks), encoding="utf-8")
    failed = []
    for path in sorted([*folder.glob("doc/*.rst"), *folder.glob("examples/*.py")]):
        os.chdir(tempfile.mkdtemp(dir=folder))
        errors = errors_in_guide if path.suffix == ".rst" else errors_in_script
        failed += [path.name] * bool(errors(path))
    os.chdir(ROOT)
    return failed


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        names = check(sys.argv[1], Path(scratch))
    print(f"These fail: {names}." if names else "All of that release's code runs.")
    sys.exit(bool(names))
