import io
import os
import shutil
import stat

import pandas as pd
import pyarrow as pa
import pytest
from support import DATA

from driven_tracers import analysis as an
from driven_tracers.analysis.runs import defaults, transient_defaults
from driven_tracers.analysis.storage import files, records
from driven_tracers.analysis.storage.summaries import as_csv
from driven_tracers.model import InputError, Ring

pytestmark = pytest.mark.usefixtures("sweeps_on_threads")
# What made tests/data/format-1. That folder is never regenerated: every release must open it.
SAMPLE = {"sites": 12, "time": 2000, "replicas": 64, "seed": 1, "vary": {"groups": [[4], [1, 3]]}}
# Likewise for tests/data/format-2.
SAMPLES_2 = [
    SAMPLE | {"vary": {"groups": [[2, 2]]}},
    {"kind": "transient", "density": 0.5, "times": [1, 2], "replicas": 64, "correlations": 1, "seed": 1, "sites": 6},
    {"kind": "transient", "density": 0.5, "times": [1, 2], "replicas": 64, "profile": False, "seed": 1, "line": True},
]


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(DATA / "format-1", tmp_path / "results")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


def test_format_1_opens_whole_and_in_plain_pandas():
    summary, profiles = an.load_results(DATA / "format-1")
    written = pd.read_csv(DATA / "format-1" / "summary.csv")
    numbers = written.select_dtypes("number").dropna(axis=1, how="all").columns
    pd.testing.assert_frame_equal(summary[numbers].astype(float), written[numbers].astype(float), rtol=1e-12)
    assert summary["groups"].tolist() == [(4,), (1, 3)]
    assert summary["versions"].str.contains("numba").all()
    second = profiles[(profiles["point"] == summary["point"][1]) & (profiles["tracer"] == 1)]
    assert second["exact"].to_numpy() == pytest.approx(an.exact_profile(Ring(12, groups=(1, 3)), 1))
    assert second["value"].sum() == pytest.approx(3)
    plain = pd.read_parquet(DATA / "format-1" / "points")
    assert sorted(plain["velocity"]) == sorted(summary["velocity"])
    assert sorted(map(len, plain["profile"])) == [11, 22]


@pytest.mark.parametrize(
    ("first", "mark"),
    [
        ("6e238554613963c77edb", "'"),
        ("00000000000000000012", "'"),
        ("123456789012345678e1", "'"),
        ("6e238554613c" * 2, ""),
    ],
)
def test_the_names_in_a_summary_are_read_as_text(first, mark):
    summary = an.load_results(DATA / "format-1").summary.assign(point=[first, "7e238554613963000000"])
    written = as_csv(summary)
    assert written.splitlines()[1].startswith(f"{mark}{first},".encode())  # first, since pandas 2 would crash
    assert pd.read_csv(io.BytesIO(written))["point"].tolist() == [mark + first, "7e238554613963000000"]


def test_a_format_1_folder_is_resumed_and_extended(folder):
    before = contents(folder / "points")
    assert len(an.run_sweep(SAMPLE, folder)) == 2
    assert contents(folder / "points") == before
    added = an.run_sweep(SAMPLE | {"vary": {"groups": [[2, 2], [4]]}}, folder, workers=1)
    assert before.items() < contents(folder / "points").items()
    assert (len(added), len(pd.read_csv(folder / "summary.csv"))) == (2, 3)
    row = added.iloc[1]
    again = an.simulate(Ring(12, groups=(2, 2)), 2000, replicas=64, seed=row["seed"])
    assert again.summary()["velocity"] == row["velocity"]


def test_format_2_opens_whole_and_its_sweeps_run_nothing_again(tmp_path):
    folder = shutil.copytree(DATA / "format-2", tmp_path / "results")
    before, (summary, _) = contents(folder), an.load_results(folder)
    assert summary["diffusion_exact"][0] == pytest.approx(an.exact_diffusion_constant(Ring(12, groups=(2, 2))))
    transients = an.load_transients(folder)
    assert transients.summary["line"].tolist() == [False, True]
    assert transients.profile.groupby("time")["value"].sum().tolist() == pytest.approx([2, 2])
    assert sorted(map(len, pd.read_parquet(folder / "transients")["cumulants"])) == [12, 12]
    for sweep in SAMPLES_2:
        an.run_sweep(sweep, folder)
    summaries = dict.fromkeys(("summary.csv", "transients.csv"))  # they get the new columns
    assert contents(folder) | summaries == before | summaries


# What made tests/data/format-3.
_RUN = {"time": 2000, "replicas": 64, "seed": 1}
_TRANSIENT = {"kind": "transient", "times": [1, 2], "replicas": 64, "seed": 1}
SAMPLES_3 = [
    _RUN | {"sites": 20, "vary": {"groups": [[3, 3], [6]]}},
    _RUN | {"sites": 4, "lanes": 2, "particles": 4, "tracers": 2, "p": [1, 0.5]},
    _RUN | {"sites": 6, "adsorption": 0.2, "desorption": 0.3},
    _TRANSIENT | {"sites": 4, "lanes": 2, "particles": 3},
    _TRANSIENT | {"line": True, "density": [0.75, 0.25], "profile": False},
]


def test_format_3_opens_whole_and_its_sweeps_run_nothing_again(tmp_path):
    folder = shutil.copytree(DATA / "format-3", tmp_path / "results")
    before = contents(folder)
    for sweep in SAMPLES_3:
        an.run_sweep(sweep, folder)
    assert contents(folder) == before
    channel = an.load_results(folder).point(lanes=2)
    stored = pd.read_parquet(folder / "points").query("lanes == 2").iloc[0]
    assert channel.velocity(1).iloc[0][["value", "error"]].tolist() == [
        stored[name][1] for name in ("tracer_velocity", "tracer_velocity_error")
    ]
    assert channel.density_map()["value"].tolist() == stored["profile"].tolist()
    assert an.load_transients(folder).point(line=True).ring.sides == (0.75, 0.25)


# What made tests/data/format-2-defaults, whose points are named by the defaults of that release.
SMALL = {"sites": 6, "particles": 2, "seed": 1}
OWN_CLASS = SMALL | {"time": 50, "engine": "agents", "bath_class": f"{DATA / 'lazy.py'}:Lazy"}
WITH_DEFAULTS = [
    SMALL | {"vary": {"p": [0.3]}},  # it was 0.1 + 0.2
    SMALL | {"time": 10, "burn_in": 0, "replicas": 8},
    SMALL | {"kind": "transient", "points": 3, "profile": False},
    SMALL | {"kind": "transient", "time": 7, "points": 4, "replicas": 8, "profile": False},
    OWN_CLASS,
]


def test_new_defaults_run_no_stored_point_again(tmp_path, monkeypatch, caplog):
    folder = shutil.copytree(DATA / "format-2-defaults", tmp_path / "results")
    fresh = an.run_sweep(SMALL | {"p": 2}, folder)
    before = contents(folder / "points"), contents(folder / "transients")
    monkeypatch.setattr(defaults, "_TIME", 700)
    monkeypatch.setattr(transient_defaults, "_MOST_DEFAULT", 2**13)
    assert an.run_sweep(SMALL | {"p": 2}, folder).equals(fresh)
    for sweep in WITH_DEFAULTS:
        assert an.run_sweep(sweep, folder)["format_version"].tolist() == [2]
    an.simulate(Ring(6, 3), seed=5, out=folder)
    assert (contents(folder / "points"), contents(folder / "transients")) == before
    assert "uses beyond its own code and parameters would not be noticed" in caplog.text


@pytest.mark.parametrize(
    "sweep",
    [SMALL, SMALL | {"p": 0.3, "seed": 2}, SMALL | {"p": 0.3, "replicas": 9}, WITH_DEFAULTS[3] | {"points": 5}],
    ids=["only a quick trial is stored", "seed", "replicas", "times"],
)
def test_an_earlier_point_answers_no_other_request(tmp_path, sweep):
    folder = shutil.copytree(DATA / "format-2-defaults", tmp_path / "results")
    assert an.run_sweep(sweep, folder)["format_version"].tolist() == [4]
    assert len(pd.read_parquet(folder / "transients")) == len(an.load_transients(folder).summary)


def test_a_folder_of_both_versions_opens_in_plain_pandas(folder):
    shutil.copytree(DATA / "format-2" / "points", folder / "points", dirs_exist_ok=True)
    summary = an.load_results(folder).summary
    assert sorted(pd.read_parquet(folder / "points")["velocity"]) == sorted(summary["velocity"])
    whole = pd.concat(map(pd.read_parquet, folder.glob("points/*.parquet")))
    assert sorted(whole["format_version"]) == [1, 1, 2]
    assert whole["diffusion"].dropna().tolist() == summary["diffusion"].dropna().tolist() != []


def test_a_summary_that_cannot_be_replaced_is_a_warning(folder, caplog):
    (folder / "summary.csv").unlink()
    (folder / "summary.csv").mkdir()
    assert an.run_sweep(SAMPLE | {"vary": {"particles": [2, 3]}}, folder)["status"].tolist() == ["done", "done"]
    assert caplog.text.count("summary.csv") == 1


def test_the_folder_is_synced_after_the_rename(tmp_path, monkeypatch):
    synced, file = [], tmp_path / "file"
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append((stat.S_ISDIR(os.fstat(fd).st_mode), file.exists())))
    files.write_whole(file, b"data")
    assert synced == [(False, False), (True, True)]


@pytest.mark.parametrize("error", [pa.ArrowMemoryError("malloc of size 64 failed"), OSError("thrift: std::bad_alloc")])
def test_running_out_of_memory_is_not_damage(folder, monkeypatch, error):
    def fail(*_, **__):
        raise error

    before = contents(folder)
    monkeypatch.setattr(records.pq, "ParquetFile", fail)
    with pytest.raises(MemoryError, match="while reading"):
        an.run_sweep(SAMPLE, folder)
    assert contents(folder) == before


def test_a_damaged_file_is_named_kept_aside_and_redone(folder, caplog):
    file = min((folder / "points").iterdir())
    file.write_bytes(half := file.read_bytes()[:3000])
    with pytest.raises(an.StorageError, match=f"{file.name} is damaged"):
        an.load_results(folder)
    assert an.run_sweep(SAMPLE, folder)["status"].tolist() == ["done", "done"]
    assert file.name in caplog.text
    assert list(contents(folder / "damaged").values()) == [half]
    assert len(an.load_results(folder).summary) == 2


def test_what_is_set_aside_replaces_nothing(folder):
    first, second = (folder / "points").iterdir()
    files.set_aside(first).rename(taken := folder / "damaged" / f"{second.name}.1")
    data = second.read_bytes()
    assert files.set_aside(second).read_bytes() == data != taken.read_bytes()


@pytest.mark.validation
def test_no_flipped_bit_changes_a_result_unnoticed(folder):
    file = min((folder / "points").iterdir())
    data, whole, noticed = file.read_bytes(), records.RUNS.decode(file, with_tables=True), 0
    for place in range(0, len(data), 7):
        file.write_bytes(data[:place] + bytes([data[place] ^ 1 << place % 8]) + data[place + 1 :])
        try:
            found = records.RUNS.decode(file, with_tables=True)
        except records.DamagedFile:
            noticed += 1
        else:
            assert repr(found) == repr(whole), place
    assert noticed > len(data) / 20


def test_a_newer_format_is_refused_and_left_alone(folder):
    first, second = sorted((folder / "points").iterdir())
    first.write_bytes(b"perhaps what a later release writes")
    pd.DataFrame({"format_version": [99]}).to_parquet(second)
    before = contents(folder)
    with pytest.raises(
        an.StorageError, match=r"format version 99, but this release reads only up to version 4; upgrade"
    ):
        an.run_sweep(SAMPLE, folder)
    assert contents(folder) == before


def test_an_unseeded_sweep_keeps_its_seed(tmp_path):
    sweep = {"sites": 8, "particles": 3, "time": 10}
    first = an.run_sweep(sweep, tmp_path)
    pd.testing.assert_frame_equal(an.run_sweep(sweep, tmp_path), first)
    assert an.run_sweep(sweep | {"seed": first["sweep_seed"][0]}, tmp_path)["point"][0] == first["point"][0]


def test_other_peoples_files_are_not_overwritten(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    for out, message in (
        (tmp_path, "summary.csv of something else"),
        (tmp_path / "summary.csv", "a file is in the way"),
    ):
        with pytest.raises(InputError, match=message):
            an.run_sweep(SAMPLE, out)
    with pytest.raises(InputError, match="holds no results"):
        an.load_results(tmp_path)
    assert contents(tmp_path) == {"summary.csv": b"mine"}
