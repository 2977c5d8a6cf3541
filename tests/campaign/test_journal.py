"""The journal loses nothing that was acknowledged, and harms no file."""

import json
import multiprocessing
import os
import pickle
import shutil
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import Lasso, Ridge
from support import run_python

from skgps import ReliabilityGP, TSMultiObjective, TSOptimizer
from skgps.campaign.journal._format import VERSION
from skgps.campaign.journal._lines import as_line
from skgps.optimize import JournalError, read_journal, release_journal

SPACE = {"rate": (1e-3, 1.0, "log-uniform"), "n": (1, 9), "kind": ["é", (1, 2), None]}
ROWS = [[0.1, 3, "é"], [1 / 3, 9, (1, 2)], [1e-3, 1, None]]
SAMPLES = Path(__file__).parent / "journals"
THIRDS = [Fraction(2, 3), Fraction(1, 3), Fraction(1)]
SPELLED = [{"repr": repr(third)} for third in THIRDS]
HOUR = 3600 * 10**9  # nanoseconds


@pytest.fixture
def path(tmp_path):
    with TSOptimizer(SPACE, journal=tmp_path / "run.jsonl") as optimizer:
        for row, y in zip(ROWS, [0.1 + 0.2, np.nan, -1e300]):
            optimizer.tell(row, y)
    return tmp_path / "run.jsonl"


def rows_in(path):
    with TSOptimizer(SPACE, journal=path) as optimizer:
        return [list(x.values()) for x in optimizer.Xi]


def assert_refused(path, message, dimensions=SPACE, **options):
    before = path.read_bytes()
    with pytest.raises(JournalError, match=message):
        TSOptimizer(dimensions, journal=path, **options)
    assert path.read_bytes() == before


def test_reopening_gives_back_every_bit(path):
    assert rows_in(path) == ROWS
    np.testing.assert_equal(
        TSOptimizer(SPACE, journal=str(path)).yi, [0.1 + 0.2, np.nan, -1e300]
    )


def test_resuming_with_the_same_seed_repeats_no_point(tmp_path):
    for _ in range(4):
        with TSOptimizer(SPACE, journal=tmp_path / "a/b", random_state=0) as optimizer:
            result = optimizer.run(lambda p: p["rate"] + p["n"], 3)
    assert len({tuple(x.values()) for x in result.x_iters}) == 12


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_sample_of_every_released_format_opens_whole(version, tmp_path):
    def copy(kind):
        return shutil.copy(SAMPLES / f"v{version}-{kind}.jsonl", tmp_path)

    with TSOptimizer(SPACE, journal=copy("single")) as one:
        assert [list(x.values()) for x in one.Xi] == ROWS
        np.testing.assert_equal(one.yi, [2.5, np.nan, -1.0])
        assert len(one.pending_) == (version > 1)
        one.tell(ROWS[0], 1.0)
    options = {"direction": ["minimize", "maximize"], "n_outcome_constraints": 1}
    options["constraint"] = "nonzero(x0) <= 1"
    with TSMultiObjective([(0.0, 1.0)], 2, journal=copy("multi"), **options) as many:
        table = many.to_frame()[["x0", "y0", "y1", "c0"]].to_numpy()
    expected = [[0.25, 1, 2, -1], [0.5, 0, 3, 0.5], [1.0, *[np.nan] * 3]]
    np.testing.assert_equal(table, expected)


@pytest.mark.parametrize("version", range(1, VERSION))
def test_a_kill_at_any_moment_of_the_migration_loses_nothing(
    version, tmp_path, monkeypatch
):
    path = Path(shutil.copy(SAMPLES / f"v{version}-single.jsonl", tmp_path))
    old, states = path.read_bytes(), []
    with TSOptimizer(SPACE, journal=path) as optimizer:
        assert path.read_bytes() == old
        monkeypatch.setattr(os, "fsync", lambda _: states.append(path.read_bytes()))
        optimizer.cancel()
        sheet = optimizer.to_sheet()
        monkeypatch.undo()
    assert states[0] == old.replace(b'"version": %d' % version, b'"version": 4')
    for size in range(len(old), len(states[1]) + 1):
        path.write_bytes(states[1][:size])
        with warnings.catch_warnings(action="ignore"):
            reopened = TSOptimizer(SPACE, journal=path)
        with reopened:
            assert [list(x.values()) for x in reopened.Xi] == ROWS
            # The ids were handed out only once the whole line was on disk.
            first = int(size < len(states[1]) - 1)
            assert reopened.to_sheet().iloc[:3, first:].equals(sheet.iloc[:, first:])


def test_a_pool_that_was_narrowed_under_pending_rows_opens(tmp_path):
    """0.2.0 wrote this file, and refused it."""
    path = shutil.copy(SAMPLES / "v2-pool.jsonl", tmp_path)
    assert sorted(read_journal(path)["t"]) == [20, 40, 60, 80]
    with TSOptimizer({"t": (30.0, 70.0)}, journal=path) as optimizer:
        assert optimizer.yi == [1, 2, 3, 4] and 30 <= optimizer.ask()["t"] <= 70
    with pytest.warns(UserWarning, match="set_dimensions"):
        pool = pd.DataFrame({"t": [20.0, 40, 60, 80]})
        assert TSOptimizer(pool, journal=path).yi == [1, 2, 3, 4]


def test_labels_that_were_taken_for_numbers_stay_so_in_their_journal(tmp_path):
    path = shutil.copy(SAMPLES / "v2-codes.jsonl", tmp_path)
    pool = pd.DataFrame({"lot": ["001", "1E5", "002"]})
    with TSOptimizer(pool, journal=path) as optimizer:
        assert optimizer.Xi == [{"lot": 1.0}]
        assert {p["lot"] for p in optimizer.ask(2)} == {2.0, 1e5}


def test_a_journal_of_fractions_reopens(tmp_path):
    with TSOptimizer([THIRDS], journal=tmp_path / "j") as optimizer:
        optimizer.tell([THIRDS[0]], 1.0)
    with TSOptimizer([THIRDS], journal=tmp_path / "j") as optimizer:
        assert optimizer.Xi == [[THIRDS[0]]]
    assert read_journal(tmp_path / "j")["x0"].tolist() == [2 / 3]


@pytest.mark.parametrize(
    "version, dimension, described, code, value",
    [
        (1, THIRDS, {"type": "categorical", "categories": SPELLED}, 0, THIRDS[0]),
        (
            2,
            THIRDS,
            {"type": "steps", "steps": [SPELLED[k] for k in (1, 0, 2)]},
            2 / 3,
            THIRDS[0],
        ),
        (
            2,
            np.array([HOUR, 2 * HOUR, 3 * HOUR], "m8[ns]"),
            {"type": "steps", "steps": [HOUR, 2 * HOUR, 3 * HOUR]},
            HOUR,
            HOUR,
        ),
    ],
)
def test_a_journal_opens_with_the_dimension_that_wrote_it(
    version, dimension, described, code, value, tmp_path
):
    header = {"format": "skgps-journal", "version": version}
    header |= {"space": [{"name": "d"} | described], "directions": ["minimize"]}
    header |= {"n_outcome_constraints": 0}
    run = as_line({"x": [[code]], "y": [[1.0]], "c": [[]]})
    (path := tmp_path / "j").write_bytes(f"{json.dumps(header)}\n".encode() + run)
    for count in 1, 2:
        with TSOptimizer({"d": dimension}, journal=path) as optimizer:
            assert len(optimizer.Xi) == count and optimizer.Xi[0] == {"d": value}
            optimizer.tell(optimizer.ask(), 2.0)


def test_constraints_outlive_the_process_and_change_only_aloud(tmp_path):
    def reopen(**options):
        return TSOptimizer(dict.fromkeys("abc", (0.0, 1.0)), journal=path, **options)

    def totals(optimizer):
        with optimizer:
            return [sum(p.values()) for p in optimizer.ask(2)]

    path, rules = tmp_path / "run", ["a + b + c == 1", "nonzero(a, b, c) <= 2"]
    reopen(constraint=rules).close()
    assert totals(reopen(constraint=rules[::-1])) == pytest.approx([1, 1])
    with pytest.warns(UserWarning, match="its own constraints"):
        optimizer = reopen()
    assert 0 in optimizer.ask().values() and totals(optimizer) == pytest.approx([1, 1])
    with pytest.warns(UserWarning, match="take their place"):
        assert totals(reopen(constraint="a + b + c == 2")) == pytest.approx([2, 2])
    with pytest.warns(UserWarning, match="take their place"):
        assert 2 not in np.round(totals(reopen(constraint=[])), 9)
    assert len(reopen().pending_) == 9


@pytest.mark.filterwarnings("ignore:.*no whole record")
def test_a_cut_at_any_byte_keeps_the_whole_lines(path):
    content = path.read_bytes()
    ends = np.cumsum([0, *map(len, content.splitlines(keepends=True))])
    near_ends = np.clip(ends[:, None] + np.arange(-3, 4), 0, len(content))
    for size in sorted({*near_ends.flat, *range(0, len(content), 13)}):
        path.write_bytes(content[:size])
        kept = max(content[: size + 1].count(b"\n") - 1, 0)
        with TSOptimizer(SPACE, journal=path) as optimizer:
            optimizer.tell(ROWS[0], 1.0)
        assert rows_in(path) == [*ROWS[:kept], ROWS[0]]


@pytest.mark.parametrize("end, kept", [(b" # hot day", 3), (b"\nnote", 3), (b"", 2)])
def test_a_remnant_is_set_aside_with_a_warning(path, end, kept):
    before = path.read_bytes()[: -1 if end else -9] + end
    path.write_bytes(before)
    with pytest.warns(UserWarning, match="run.jsonl.cut1"):
        assert rows_in(path) == ROWS[:kept]
    after = path.read_bytes() + path.with_name("run.jsonl.cut1").read_bytes()
    assert after.replace(b"\n", b"") == before.replace(b"\n", b"")
    assert rows_in(path) == ROWS[:kept]


def test_a_damaged_last_record_is_not_taken_for_a_torn_one(path):
    path.write_bytes(path.read_bytes()[:-1].replace(b"-1e+300", b"oops"))
    assert_refused(path, "line 4")


@pytest.mark.parametrize("line", range(3))
def test_a_damaged_record_can_be_deleted_as_the_error_advises(path, line):
    lines = path.read_bytes().splitlines(keepends=True)
    del lines[1 + line]
    path.write_bytes(b"".join(lines))
    with TSOptimizer(SPACE, journal=path) as optimizer:
        optimizer.tell(ROWS[0], 1.0)
    assert rows_in(path) == [*ROWS[:line], *ROWS[line + 1 :], ROWS[0]]
    assert TSOptimizer(SPACE, journal=path).to_sheet().equals(optimizer.to_sheet())


def test_old_line_ends_and_a_blank_first_line_are_read(path):
    path.write_bytes(b"\r" + path.read_bytes().replace(b"\n", b"\r"))
    with TSOptimizer(SPACE, journal=path) as optimizer:
        optimizer.tell(ROWS[0], 1.0)
    assert rows_in(path) == [*ROWS, ROWS[0]]


def test_decomposed_accents_are_the_same_names(path):
    path.write_bytes(path.read_bytes().replace(b"\\u00e9", "e\u0301".encode()))
    assert rows_in(path) == ROWS


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-32"])
def test_wide_encodings_are_named(path, encoding):
    path.write_bytes(path.read_text().encode(encoding))
    assert_refused(path, "UTF-16")


def test_categories_that_the_header_cannot_tell_apart_warn(tmp_path):
    with pytest.warns(UserWarning, match="cannot tell the categories of dimension 0"):
        TSOptimizer([[lambda x: x, lambda x: -x]], journal=tmp_path / "run").close()


def test_this_process_is_named_as_the_holder_and_can_let_go(path):
    nameless = [TSOptimizer(SPACE, journal=path)]
    assert_refused(path, "in this process.*release_journal")
    assert release_journal(path) and not release_journal(path)
    assert rows_in(path) == ROWS and len(nameless[0].Xi) == 3


@pytest.mark.parametrize("mishap", ["full", "replaced", "deleted"])
def test_a_run_keeps_what_its_journal_cannot_take(path, monkeypatch, mishap):
    def full(_):
        raise OSError(28, "No space left on device")

    def strike():
        if mishap == "full":
            return monkeypatch.setattr(os, "fsync", full)
        content = path.read_bytes()
        path.unlink()
        if mishap == "replaced":
            path.write_bytes(content)

    everyone = threading.Barrier(4, strike)
    with TSOptimizer(SPACE, journal=path) as optimizer, ThreadPoolExecutor(4) as pool:
        with pytest.raises((OSError, JournalError), match="run.jsonl"):
            optimizer.run(lambda p: everyone.wait(60), 9, executor=pool)
        assert sorted(optimizer.yi[3:]) == [0, 1, 2, 3]
        monkeypatch.undo()
    assert rows_in(path) == [list(x.values()) for x in optimizer.Xi]


def test_line_ends_and_marks_of_other_editors_are_read(path):
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n\r\n"))
    assert rows_in(path) == ROWS


@pytest.mark.parametrize(
    "old, new, message",
    [
        (b"[[0.1, 3", b"[[0.2, 3", "line 2"),
        (b'"y": [[null', b'"y": [[nul', "line 3"),
        (b"-1e+300", b"-1e+200", "line 4"),
        (b'"version": 4', b'"version": 99', "version 99.*Upgrade"),
        (b'{"format"', b'"format"', "line 1"),
    ],
)
def test_damage_is_refused_with_the_file_untouched(path, old, new, message):
    path.write_bytes(path.read_bytes().replace(old, new))
    assert_refused(path, message)


@pytest.mark.parametrize("content", [b"a,b\n1,2", b"notes", pickle.dumps(print)])
def test_other_files_are_refused(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    assert_refused(tmp_path / "file", "another kind of file")


def test_other_settings_are_refused(path):
    assert_refused(path, "search space.*'high': 9.*'high': 8", SPACE | {"n": (1, 8)})
    assert_refused(path, "search space", SPACE | {"kind": [None, (1, 2), "é"]})
    assert_refused(path, "search space", [(0.0, 1.0)])
    assert_refused(path, "objectives", direction="maximize")
    assert_refused(path, "outcome constraints", n_outcome_constraints=1)


@pytest.mark.filterwarnings("ignore:.*too few")
def test_a_study_resumes_with_any_levels_that_cover_its_runs(tmp_path):
    def run(levels, count=0, name="kind"):
        problem = {"load": stats.norm(), name: levels}
        study = ReliabilityGP(problem, above=9.0, journal=path, random_state=0)
        return study.run(lambda p: np.nan, count, progress=False).runs_[name].tolist()

    path = shutil.copy(SAMPLES / "v3-study.jsonl", tmp_path)
    assert run({"v": 0.9, "u": 0.1}) == run(["w", "v", "u"]) == ["u", "u", "v"]
    kinds = run(["v", "u"], 1)
    assert kinds[:3] == ["u", "u", "v"] and len(kinds) == 4
    assert run(["u", "v"]) == read_journal(path)["kind"].tolist() == kinds
    with pytest.raises(JournalError, match=r"levels \['v'\], which the input 'kind'"):
        run(["u", "w"])
    with pytest.raises(JournalError, match="another set of inputs") as raised:
        run(["u", "v"], name="sort")
    assert "optimizer" not in raised.value.args[0].removeprefix(f"The journal {path}")


def test_categories_that_are_objects_survive_a_new_process(tmp_path):
    run_python(
        "from sklearn.linear_model import Lasso, Ridge; import skgps\n"
        "from os.path import join\n"
        "choices = [Ridge(), Lasso(0.1), join, {'b', 'a', 'c'}]\n"
        "skgps.TSOptimizer([choices], journal='run').tell([choices[1]], 1.0)",
        cwd=tmp_path,
    )
    choices = [Ridge(), Lasso(0.1), os.path.join, {"b", "a", "c"}]
    assert TSOptimizer([choices], journal=tmp_path / "run").Xi[0][0] is choices[1]


def test_a_run_retracted_in_flight_is_left_out_and_keeps_its_number(path):
    def retract_the_other(_):
        ids.append(optimizer.to_sheet()["run_id"].iloc[-1])
        optimizer.retract(ids[0])
        ended.set()

    with TSOptimizer(SPACE, journal=path) as optimizer, ThreadPoolExecutor(1) as pool:
        calls, ended, ids = iter([True, False]), threading.Event(), []
        options = {"executor": pool, "n_parallel": 2, "callback": retract_the_other}
        optimizer.run(lambda _: float(next(calls) or 2 * ended.wait(60)), 2, **options)
    with TSOptimizer(SPACE, journal=path) as optimizer:
        optimizer.tell(ROWS[0], 7.0)
        assert optimizer.yi[3:] == [1.0, 7.0]
        assert ids[0] not in optimizer.to_sheet()["run_id"].tolist()


def test_second_writer_is_refused(path):
    with TSOptimizer(SPACE, journal=path) as first:
        assert_refused(path, "another optimizer")
        twin = pickle.loads(pickle.dumps(first))
        with pytest.raises(JournalError, match="another optimizer"):
            twin.tell(ROWS[0], 1.0)
        first.tell(ROWS[0], 2.0)
    for _ in range(2):
        with pytest.raises(JournalError, match="changed"):
            twin.tell(ROWS[0], 1.0)
    assert len(twin.Xi) == 3 and len(rows_in(path)) == 4


def test_tell_is_synced_before_it_returns_or_else_undone(path, monkeypatch):
    with TSOptimizer(SPACE, journal=path) as optimizer:
        synced = []
        monkeypatch.setattr(os, "fsync", lambda _: synced.append(path.read_bytes()))
        optimizer.tell(ROWS[0], 7.0)
        assert json.loads(synced[-1].splitlines()[-1])["y"] == [[7.0]]
        monkeypatch.setattr(os, "fsync", lambda _: os.close(-1))
        with pytest.raises(OSError):
            optimizer.tell(ROWS[1], 8.0)
        assert len(optimizer.Xi) == 4 and path.read_bytes() == synced[-1]


def tell_forever(path, acknowledged):
    optimizer = TSOptimizer([(0, 10**9)], n_initial_points=10**9, journal=path)
    count = len(optimizer.Xi)
    while True:
        batch = np.arange(count, count + 1 + count % 7)
        optimizer.set_dimensions([(0, 10**9 + 1 + count % 3)])
        optimizer.cancel()
        optimizer.ask()
        optimizer.set_dimensions([(0, 10**9)])
        optimizer.tell(batch[:, None], batch / 3)
        acknowledged.value = count = count + len(batch)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="a new process a kill is too slow")
@pytest.mark.filterwarnings("ignore:.*(no whole record|set_dimensions)")
def test_every_acknowledged_tell_survives_random_kills(tmp_path):
    context, rng = multiprocessing.get_context("fork"), np.random.default_rng(0)
    path, acknowledged = tmp_path / "run", context.RawValue("q", 0)
    for _ in range(25):
        before = acknowledged.value
        child = context.Process(target=tell_forever, args=(path, acknowledged))
        child.start()
        while acknowledged.value == before and child.is_alive():
            time.sleep(0.001)
        time.sleep(rng.uniform(0, 0.01))
        child.kill()
        child.join()
        with TSOptimizer([(0, 10**9)], journal=path) as optimizer:
            assert len(optimizer.pending_) <= 1
            assert len(optimizer.yi) >= acknowledged.value > before
            assert optimizer.yi == [k / 3 for k in range(len(optimizer.yi))]


def test_the_first_design_goes_on_after_every_restart(tmp_path):
    for _ in range(8):
        with TSOptimizer([(0.0, 1.0)] * 3, journal=tmp_path / "run") as optimizer:
            optimizer.tell(optimizer.ask(), 1.0)
    # Eight points of one Sobol' sequence have one in each eighth of each range.
    eighths = np.sort(np.floor(8 * np.array(optimizer.Xi)), axis=0)
    assert (np.arange(8) == eighths.T).all()


def test_a_deleted_journal_starts_afresh_while_its_optimizer_lives(path):
    old = TSOptimizer(SPACE, journal=path)
    path.unlink()
    with TSOptimizer(SPACE, journal=path) as new:
        new.tell(ROWS[0], 1.0)
        with pytest.raises(JournalError, match="locked"):
            old.tell(ROWS[1], 1.0)
    assert rows_in(path) == ROWS[:1]


def test_a_link_shares_the_lock_and_the_file_itself_has_none(path):
    fcntl = pytest.importorskip("fcntl")
    path.with_name("link").symlink_to(path)
    with TSOptimizer(SPACE, journal=path), path.open() as reader:
        assert_refused(path.with_name("link"), "locked")
        fcntl.flock(reader, fcntl.LOCK_EX | fcntl.LOCK_NB)
    assert path.with_name("run.jsonl.lock").stat().st_mode & 0o666 == 0o666
