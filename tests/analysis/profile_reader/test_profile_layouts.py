"""The ordinary layouts of other programs. In all of them the density halves at each site."""

import re

import numpy as np
import pandas as pd
import pytest

from driven_tracers import analysis as an
from driven_tracers.app.page.ring_view import LiveRing
from driven_tracers.model import InputError, Ring

HALVING = pd.DataFrame({"distance": [1.0, 2, 3, 4, 5], "density": [0.8, 0.4, 0.2, 0.1, 0.05]})
TABLE = pd.DataFrame({"z": range(1, 6), "rho": HALVING["density"]})
SERIES = TABLE.set_index("z")["rho"]
REASONS = TABLE.set_index("z").assign(error=np.nan, reason=["", "", "too short, by 2 or 3 times", "", "a b c d e"])
CHUNKS = "# Chunk-averaged data for fix 1 and group all\n# Timestep Number-of-chunks Total-count\n"
GRACE = '# gmx density\n@    title "Density"\n@    xaxis  label "Coordinate (nm)"\n'


def rows(template):
    """{0} is the distance, {1} the density, and {2} counts from 0."""
    return "".join(template.format(z, rho, z - 1) + "\n" for z, rho in SERIES.items())


TWO = rows("{} {}")
LAMMPS = CHUNKS + "# Chunk Coord1 Ncount density/number\n1000 5 155\n" + rows("  {0} {0} 1{2} {1}")
# The text, and the columns that it must be read from.
LAYOUTS = {
    "pandas": (TABLE.to_csv(), "z", "rho"),
    "pandas, read and saved again": (TABLE.reset_index(names="Unnamed: 0").to_csv(), "z", "rho"),
    "pandas, named index": (TABLE.rename_axis("row").to_csv(), "z", "rho"),
    "pandas, no names": (TABLE.set_axis([0, 1], axis=1).to_csv(), 2, 3),
    "pandas, no names, printed": (TABLE.set_axis([0, 1], axis=1).to_string(), 2, 3),
    "pandas, unknown names": (TABLE.set_axis(["a", "b"], axis=1).to_csv(), "a", "b"),
    "pandas, printed": (TABLE.to_string(), "z", "rho"),
    "pandas, printed with its index": (REASONS.to_string(), "z", "rho"),
    "pandas, reasons": (REASONS.to_csv(), "z", "rho"),
    "series": (SERIES.to_csv(), "z", "rho"),
    "series, unnamed index": (SERIES.rename_axis(None).to_csv(), 1, "rho"),
    "series, no names": (SERIES.rename_axis(None).rename(None).to_csv(), 1, 2),
    "series, printed": (str(SERIES), 1, 2),
    "write.csv": ('"","z","rho","se"\n' + rows('"{0}",{0},{1},NA') + '"6",6,NA,NA\n', "z", "rho"),
    "write.csv of a vector": ('"","x"\n' + rows('"{}",{}'), 1, 2),
    "write.csv of a matrix": ('"","V1","V2"\n' + rows('"{0}",{0},{1}'), 2, 3),
    "write.csv2": ('"";"z";"rho"\n' + rows('"{0}";{0};{1}').replace(".", ","), "z", "rho"),
    "write.table": ('"z" "rho"\n' + rows('"1{0}" {0} {1}'), "z", "rho"),
    "write.table, density first": ("rho\tz\n" + rows("r{0}\t{1}\t{0}"), "z", "rho"),
    "write.table of a matrix": ('"V1" "V2"\n' + rows('"{0}" {0} {1}'), 2, 3),
    "mathematica": ("1\t0.8`\n2\t0.4`15.95\n3\t1/5\n4\t1.``20*^-1\n5\t5.*^-2", 1, 2),
    "mathematica, list": ("(* a *)\np = {{1, 4/5}, {2, 0.4}, {3,\n 0.2`},\n {4, 0.\\\n1}, {5, 5.*^-2}};", 1, 2),
    "mathematica, list with names": ('{{"z", "rho"}, ' + rows("{{{}, {}}},").rstrip(",\n") + "}", "z", "rho"),
    "gnuplot": ("\n# Curve 0 of 1, 6 points\n# x y type\n" + rows(" {}  {}  i") + " 6  0  u\n\n", "x", "y"),
    "gnuplot, bars": ("# x y ylow yhigh type\n" + rows("{} {} 0.01 0.9 o"), "x", "y"),
    "gnuplot, blocks": ("# 1:r 2:rho 3:J\n" + rows("{} {} 0.01\n\n\n# next"), "r", "rho"),
    "ave/chunk": (LAMMPS, "Coord1", "density/number"),
    "ave/chunk, mean count": (LAMMPS.replace("155", "154.5"), "Coord1", "density/number"),
    "padded tabs": ("z\trho\n" + rows("{}\t\t{}"), "z", "rho"),
    "tabs round an empty column": ("z\terr\trho\n" + rows("{}\t\t{}"), "z", "rho"),
    "ave/time": ("# TimeStep Number-of-rows\n# Row c_1[1] c_1[2]\n100 5\n" + rows("{0} {0} {1}"), "c_1[1]", "c_1[2]"),
    "xvg": (GRACE + "@TYPE xy\n" + TWO + "&\n", "Coordinate (nm)", "s0"),
    "xvg, legends": (GRACE + '@ s0 legend "J"\n@ s1 legend "rho"\n' + rows("{} 0.01 {}"), "Coordinate (nm)", "rho"),
    "counts": ("100 5\n" + TWO, 1, 2),
    "counts that could be a density": ("100 1\n" + TWO, 1, 2),
    "one count": ("  5\n" + rows("  {} {:.3E}").replace("E", "D") + " STOP\n", 1, 2),
    "parameters": ("100 20 1.0 0.0\n5\n" + TWO, 1, 2),
    "repeat counts and stars": ("# i rho a b c\n" + rows("{} {} 2*0.5 ****"), "i", "rho"),
    "a current": ("# i rho current\n" + rows("{} {} 0.01"), "i", "rho"),
    "the current's error": ("r,rho,J,J_err\n" + rows("{},{},0.3,0.01"), "r", "rho"),
    "spaced names": ("# distance   mean density   mean current\n" + rows("{} {} 0.01"), "distance", "mean density"),
    "columns of text": ("run,z,rho,note\n" + rows("first run,{},{},fine"), "z", "rho"),
    "n for the density": ("x n\n" + TWO, "x", "n"),
    "a title of two words": ("# Density profile\n" + TWO, 1, 2),
    "the tracer at both ends": ("-1 0.01\n0 1\n" + TWO + "6 1\n", 1, 2),
}


@pytest.fixture
def read(tmp_path):
    def read(text, columns=None):
        (tmp_path / "profile").write_text(text, encoding="utf-8")
        return an.read_profile(tmp_path / "profile", columns)

    return read


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(read, name):
    text, distance, density = LAYOUTS[name]
    profile = read(text)
    pd.testing.assert_frame_equal(profile, HALVING)
    assert profile.attrs["columns"] == {"distance": distance, "density": density, "error": None}
    pd.testing.assert_frame_equal(read(text, [distance, density]), HALVING)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("r rho J rho_err J_err\n" + rows("{} {} 0.3 0.01 0.02"), "rho_err"),
        ("z,rho,std. error of the mean\n" + rows("{},{},0.01"), "std. error of the mean"),
        ("@TYPE xydy\n" + rows("{} {} 0.01"), "dy"),
        ("{" + rows("{{{}, Around[{}, 0.01]}},").rstrip(",\n") + "}", 3),
        ("0 1 0\n" + rows("{} {} 0.01"), 3),
    ],
)
def test_errors(read, text, column):
    profile = read(text)
    pd.testing.assert_frame_equal(profile, HALVING.assign(error=0.01))
    assert profile.attrs["columns"]["error"] == column
    assert any("TAKEN FOR THE ERROR" in note for note in profile.attrs["notes"]) == (column == 3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# sites=6, runs=1000\n# r er X*er\n0 1 0.4\n" + rows("{} {} 0.1"), "which column is the density"),
        ("a b c\n" + rows("{} {} 0.01"), "which column is the density"),
        ("t rho\n" + TWO, "which column is the distance"),
        (rows("{} {} 0.3"), "too large to pass for errors"),
        (rows("{0} {1} {1}"), "too large to pass for errors"),
        (rows("{} {} -0.01"), "negative"),
        ("# the site, its density and the current there\n" + rows("{} {} 0.01"), "speaks of no errors"),
        (rows("{2} {0} {1}"), "the second looks like a distance"),
        (rows("{1} {0}"), "cannot be densities"),
        (rows("{} {} 7 8"), "4 columns"),
        ("r rho J err\n" + rows("{} {} 0.3 0.01"), "which errors are the density's"),
        ("r rho std sem\n" + rows("{} {} 0.3 0.01"), "which errors are the density's"),
    ],
)
def test_doubt_names_its_cause_and_columns_that_work(read, text, cause):
    with pytest.raises(InputError, match=cause) as error:
        read(text)
    advice = re.search(r"--columns (\w+,\w+(?:,\w+)?)", str(error.value))[1]
    pd.testing.assert_frame_equal(read(text, advice)[["distance", "density"]], HALVING)


@pytest.mark.parametrize(
    ("text", "columns", "cause"),
    [
        (LAMMPS + "2000 5 155\n" + rows("{0} {0} 1 {1}"), None, "line 10 begins a second block"),
        *[(TWO.replace("1 0.8", f"1 {cell}"), None, f"line 1 has '{cell}'") for cell in ("NaN", "inf", "abc")],
        (rows("{},{}").replace("0.8", ""), None, "line 1 has nothing"),
        ("run,z,rho\n" + rows("a,{},{}").replace("0.8", "inf"), None, "line 2 has 'inf'"),
        ("r,current\n" + rows("{},{}"), None, "which column is the density"),
        (TWO + "&\n" + TWO, None, "line 7 repeats the distance of line 1"),
        ("time,z,rho\n" + rows("1,{},{}") + rows("2,{},{}"), None, "a profile for each time"),
        (TWO.replace("0.2", "5"), "1,2", "line 3 has the density 5"),
        (TWO.replace("0.2", "-999"), None, "line 3 has a negative density"),
        ("100 20 0.5\n" + rows("{} {} 0.01"), None, "line 1 has the density 20"),
        ("{{1, 0.8}, {2, 0.4}, {3, 0.", None, "whole list"),
        (REASONS.to_csv(), "z,rho,error", "line 2 has nothing where the error"),
        (TABLE.to_csv(), "z,tau", "no single column is named 'tau'; give numbers from 1 to 3, or 'z', 'rho'"),
        (TWO, "0,1", "from 1 to 2"),
        (TWO, [1, 3], "from 1 to 2"),
        (TWO, "1,1", "two or three different"),
        (TWO, 2, "two or three different"),
    ],
)
def test_refusals(read, text, columns, cause):
    with pytest.raises(InputError, match=cause):
        read(text, columns)


def test_nothing_is_left_out_or_assumed_in_silence(read, caplog):
    assert [row["line"] for row in read("100 5\n0 1\n" + TWO + "6 NA\nend\n").attrs["left_out"]] == [1, 2, 8, 9]
    assert "left out line 1: it holds counts" in caplog.text
    assert read("z rho\n" + TWO.replace("1 0.8", "l 0.8")).attrs["left_out"][0]["line"] == 2
    assert "another unit" in read("z rho\n1 800\n2 400\n3 200\n").attrs["notes"][0]
    assert "as at line 6" in read(TWO + "6 -0.01\n").attrs["notes"][0]


def test_a_damaged_file_is_read_or_refused(read):
    rng, texts = np.random.default_rng(1), [text for text, *_ in LAYOUTS.values()]
    pieces = ["", "\n", " ", ",", "\t", ";", '"', "{", "}", "#", "@", "NA", "0", "-1", "1e999", "2*", "rho", "err"]
    outcomes = []
    for text in texts * 5:
        for start in rng.integers(len(text), size=2):
            text = text[:start] + rng.choice(pieces) + text[start + rng.choice([0, 1, 5, 40]) :]
        try:
            outcomes.append(np.isfinite(an.fit_profile(read(text))["value"]))
        except InputError as error:
            outcomes.append(None if "\n" not in str(error) else False)
    assert set(outcomes) == {True, None}


def test_this_programs_own_tables(read):
    ring = Ring(12, 4)
    assert np.array_equal(read(an.exact_profile(ring).to_csv())["density"], an.exact_profile(ring))
    table = an.simulate(ring, time=2e4, seed=1).profile()
    assert np.array_equal(read(table.to_csv())[["density", "error"]], table[["value", "error"]])
    table.loc[11, ["error", "reason"]] = np.nan, "it never changed, so there is no error"
    profile = read(table.to_csv())
    assert list(profile) == ["distance", "density"]
    assert np.array_equal(profile["density"], table["value"])
    assert "1 of 11 errors are missing" in profile.attrs["notes"][0]


def test_the_pages_download(read):
    page = LiveRing({"sites": "12", "groups": "4"}).simulation
    assert np.array_equal(read(page.profile_csv())["density"], an.exact_profile(page.ring))
    errors = []
    for speed, frames in ((25, 1), (3e4, 60)):
        for _ in range(frames):
            page.advance(speed)
        profile = read(page.profile_csv())
        assert np.array_equal(profile["density"], page.measurement.profile()["value"])
        errors.append("error" in profile)
    assert errors == [False, True]


def test_the_pages_download_says_whose_profile_it_is(tmp_path, call):
    page, path = LiveRing({"sites": "60", "groups": "4,12"}).simulation, tmp_path / "profile.csv"
    path.write_text(page.profile_csv(1))
    first, second = (
        an.fit_profile(an.exact_profile(page.ring, tracer).to_frame(), page.ring, tracer) for tracer in (0, 1)
    )
    assert second["value"] == pytest.approx(second["exact"]) != first["exact"]
    assert an.fit_profile(an.read_profile(path), page.ring).to_dict() == pytest.approx(second.to_dict(), nan_ok=True)
    for told in ("", "--tracer 1"):
        report = call(f"fit {path} --sites 60 --groups 4,12 --json {told}")
        assert (report["tracer"], report["decay_length"]["exact"]) == (1, pytest.approx(second["exact"]))
    assert call(f"fit {path} --sites 60 --groups 4,12 --json --tracer 0")["tracer"] == 0  # as for a count from 1
    run = an.simulate(page.ring, 2e4, seed=1)
    assert an.fit_profile(run.profile(1), page.ring).equals(an.fit_profile(run, page.ring, 1))
    with pytest.raises(InputError, match="tracer must be a whole number from 0 to 1"):
        an.fit_profile(an.exact_profile(page.ring).to_frame(), page.ring, 2)


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_the_dtypes_of_a_profile_do_not_matter(backend):
    table = an.simulate(Ring(12, 4), time=2000, seed=1).profile()
    assert an.fit_profile(table.reset_index().convert_dtypes(dtype_backend=backend)).equals(an.fit_profile(table))
