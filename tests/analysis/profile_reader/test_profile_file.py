import numpy as np
import pandas as pd
import pytest

from driven_tracers import analysis as an
from driven_tracers.model import InputError, Ring

ROWS = [(1, 0.97, 0.01), (2, 0.92, 0.02), (3, 0.88, 0.015), (10, 0.6, 0.03)]
CLEAN = pd.DataFrame(ROWS, columns=["distance", "density", "error"], dtype=float)


def written(template, header="", end="\n"):
    return header + "".join(template.format(*row) + end for row in ROWS)


PLAIN = written("{},{},{}", "distance,density,error\n")
SAME = {
    "plain": PLAIN,
    "no header": written("{},{},{}"),
    "spaces after commas": written("{}, {}, {}", "Distance, Density, Error\n"),
    "savetxt": written("{:.18e} {:.18e} {:.18e}", "# distance density error\n"),
    "savetxt, other order": written("{1} {2} {0}", "# density,error,distance\n"),
    "gnuplot": written(" {}\t{}\t{}  # a point", "# Curve 0 of 1, 4 points\n\n", "\n\n"),
    "fortran": written("  {:4d}   {:.4E}   {:.4E}", " Profile for L = 100\n").replace("E", "D"),
    "aligned tabs": written("{}\t\t{}\t\t{}"),
    "title": written("{},{},{}", "Run 7, L = 100\n\ndistance,density,error\n"),
    "title that starts with a number": written("{} {} {}", "100 sites\nn rho err\n"),
    "german excel": written("{};{};{};", "sep=;\nAbstand;Dichte;Fehler;\n;;;\n", "\r\n").replace(".", ","),
    "decimal commas and tabs": written("{}\t{}\t{}").replace(".", ","),
    "decimal commas and spaces": written("{} {} {}").replace(".", ","),
    "quoted decimal commas": written('"{}";"{}";"{}"').replace(".", ",").replace(";", ","),
    "other order and extra columns": written("a,{2},{0},7,{1}", "run,density error,distance (sites),exact,density\n"),
    "pandas index": written("0,{},{},{}", ",distance,density,error\n"),
    "old mac": written("{},{},{}", end="\r"),
    "percent": written("{},{:.1%},{:.1%}"),
    **{
        name: ("Dichte für 100\n" + PLAIN).encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
}


def read(tmp_path, content):
    path = tmp_path / "profile.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return an.read_profile(path)


@pytest.mark.parametrize("name", SAME)
def test_files_from_other_programs_read_as_the_clean_one(tmp_path, name):
    pd.testing.assert_frame_equal(read(tmp_path, SAME[name]), CLEAN)


def test_a_third_column_with_another_name_is_not_an_error(tmp_path):
    assert list(read(tmp_path, written("{},{},{}", "distance,density,exact\n"))) == ["distance", "density"]


def test_an_empty_error_column_is_left_out(tmp_path):
    assert list(read(tmp_path, written("{},{},,1", "distance,density,error,exact\n"))) == ["distance", "density"]


def test_fortrans_three_digit_exponent(tmp_path):
    assert read(tmp_path, "1 0.5\n2 0.25-100\n")["density"][1] == 0.25e-100


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no line holds"),
        ("distance,density\n", "no line holds"),
        (PLAIN.replace("0.92", "abc"), "line 3 has 'abc' where the density"),
        (PLAIN.replace("0.92", ""), "line 3 has nothing where the density"),
        (PLAIN.replace("\n2,", "\n#N/A,"), "line 3 has '#N/A' where the distance"),
        (PLAIN.replace("0.92", "#DIV/0!"), "line 3 has '#DIV/0!'"),
        (PLAIN.replace("0.92", "nan"), "line 3 has 'nan'"),
        (PLAIN.replace("0.92", "1e999"), "line 3 has '1e999'"),
        (PLAIN.replace(",0.02", ""), "line 3 has nothing where the error"),
        (PLAIN.replace("0.02", "0"), "line 3 has the error 0"),
        (PLAIN + "3,0.5,0.1\n", "line 6 repeats the distance of line 4"),
        (PLAIN + "total,3.37,\n", "line 6 has 'total'"),
        ("1 *****\n2 0.9\n3 0.8\n4 0.7\n", r"line 1 has '\*+' \(too wide"),
        ("1,0,97\n2,0,92\n3,0,88\n", "decimal commas need ;"),
        ("distance,density\n1,0,97\n2,0,92\n", "line 2 has 3 fields where 2"),
        ("999;0,5\n1.000;0.4\n1.001;0,3\n", "may separate thousands"),
        (written("{} {} {} 5"), "line 1 has 4 columns"),
        (written("{},{},{}", "distance,density a,density b\n"), "more than one column that could be the density"),
        (b"PK\x03\x04\x14\x00", "workbook"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_what_is_broken_or_ambiguous_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize("ring", [Ring(), Ring(200, groups=(50, 50))], ids=str)
@pytest.mark.parametrize("with_errors", [False, True])
def test_the_exact_profile_gets_its_own_exact_value(ring, with_errors):
    table = an.exact_profile(ring).to_frame().iloc[::2]
    result = an.fit_profile(table.assign(error=0.01) if with_errors else table, ring)
    assert result["value"] == pytest.approx(result["exact"], rel=1e-12)
    assert result["value"] == pytest.approx(result["large_ring"], rel=0.06)


@pytest.mark.parametrize("with_errors", [False, True])
def test_the_error_is_calibrated_for_independent_points(with_errors):
    rng, x = np.random.default_rng(1), np.arange(1, 100)
    tables = (
        pd.DataFrame({"distance": x, "density": np.exp(-x / 20) + rng.normal(0, 0.01, x.size), "error": 0.01})
        for _ in range(200)
    )
    fits = pd.DataFrame([an.fit_profile(table if with_errors else table.drop(columns="error")) for table in tables])
    assert 0.90 <= np.mean(np.abs(fits["value"] - 20) < 1.96 * fits["error"]) <= 0.99
    assert np.mean(np.abs(fits["value"] - 20.4) < 1.96 * fits["error"]) < 0.90


def test_a_table_in_memory_has_the_same_guards(caplog):
    table = pd.DataFrame({"distance": range(-1, 5), "density": [0, 1, 0.8, 0.4, 0.2, 0.1], "error": [0] + [0.01] * 5})
    for ring in (None, Ring()):
        assert an.fit_profile(table, ring)[["value", "points"]].tolist() == pytest.approx([1 / np.log(2), 4])
    assert "distance 0 is the tracer itself" in caplog.text


def test_profiles_that_cannot_be_fitted():
    for table, ring, message in (
        (CLEAN.head(2), None, "at least 3 distances"),
        (CLEAN.assign(density=0.2), None, "flat"),
        (CLEAN.assign(density=[1, 0, 0, 0]), None, "too few distances"),
        (CLEAN.assign(density=[0.9, 5, 0.7, 0.6]), None, "distance 2 has the density 5"),
        (CLEAN.assign(density=[0.9, 0.8, 0.7, -1]), None, "distance 10 has a negative density"),
        (CLEAN, Ring(10, 4), "distance 10 is not a site"),
    ):
        with pytest.raises(InputError, match=message):
            an.fit_profile(table, ring)
