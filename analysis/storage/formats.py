"""The columns of each stored format. They never change, since every release reads the files of those before it.

A record of format 4 also has any further columns that its system or its estimates give, and lists their names in
`more_columns`.
"""

from typing import Any

import pyarrow as pa

FORMAT_VERSION = 4
Columns = dict[str, pa.DataType]
WHOLE, REAL, TEXT, FLAG = pa.int64(), pa.float64(), pa.string(), pa.bool_()
_WHOLES, _REALS, _TEXTS = map(pa.list_, (WHOLE, REAL, TEXT))


def _columns(*groups: tuple[str, pa.DataType]) -> Columns:
    return {name: kind for names, kind in groups for name in names.split()}


def _estimate(
    name: str, real: pa.DataType = REAL, text: pa.DataType = TEXT, theories: str = "exact large_ring"
) -> Columns:
    return {name: real} | {f"{name}_{field}": real for field in ("error", *theories.split())} | {f"{name}_reason": text}


def _table(axes: str, curves: str, has_reasons: bool) -> pa.DataType:
    """The type of a cell that holds a transient's table, as a list of its rows."""
    fields = {axis: REAL if axis.endswith("time") else WHOLE for axis in axes.split()}
    fields |= _columns(("value error", REAL), ("reason", TEXT), (curves, REAL))
    fields |= {f"{curve}_reason": TEXT for curve in curves.split() if has_reasons and curve != "exact"}
    return pa.list_(pa.struct(fields))


def _tables(has_reasons: bool) -> Columns:
    return {
        "displacement": _table("tracer time", "exact hydrodynamic infinite_line drift", has_reasons),
        "variance": _table("tracer time", "exact hydrodynamic infinite_line", has_reasons),
        "cumulants": _table("order tracer time", "exact hydrodynamic infinite_line", has_reasons),
        "distribution": _table("tracer time displacement", "exact", has_reasons),
        "covariance": _table("time tracer other", "exact infinite_line", has_reasons),
        "two_time_covariance": _table("tracer time other_time", "exact infinite_line", has_reasons),
        "profile": _table("time distance", "exact infinite_line", has_reasons),
        "correlation_profiles": _table("order time distance", "exact infinite_line", has_reasons),
    }


_OF_LANES = _columns(("lanes", WHOLE), ("sideways overtake", _REALS), ("adsorption desorption", REAL))
# A summary leaves these out if no point has them.
OPTIONAL = {
    **_OF_LANES,
    **_columns(("velocity_mean_field velocity_closed_form diffusion_mean_field diffusion_closed_form", REAL)),
    **_estimate("tracer_velocity", _REALS, _TEXTS, "exact"),
    **_estimate("tracer_diffusion", _REALS, _TEXTS, "exact"),
}
SINCE_4 = {"more_columns": _TEXTS, "blocks": pa.large_binary()}

# By version, the columns that it added or changed.
OF_RUNS: dict[int, Columns] = {
    1: {
        **_columns(("point", TEXT), ("sites particles tracers", WHOLE), ("density", REAL), ("groups", _WHOLES)),
        **_columns(("p q", _REALS), ("time burn_in", REAL), ("replicas", WHOLE), ("engine start", TEXT)),
        **_columns(("seed sweep_seed", WHOLE)),
        **_estimate("velocity") | _estimate("flux_velocity") | _estimate("decay_length"),
        **_columns(("speed_up_exact speed_up_large_ring relaxation_time", REAL)),
        **_columns(("verdict verdict_reason status failure versions", TEXT), ("format_version", WHOLE)),
        **_columns(("profile_tracer profile_distance", _WHOLES)) | _estimate("profile", _REALS, _TEXTS),
    },
    2: _estimate("diffusion") | _columns(("bath_class tracer_class rules", TEXT)),
    3: {"diffusion_large_ring_reason": TEXT, **OPTIONAL, "profile_lane": _WHOLES, "profile_mean_field": _REALS},
    4: SINCE_4,
}
OF_TRANSIENTS: dict[int, Columns] = {
    2: {
        **_columns(("point", TEXT), ("line", FLAG), ("sites particles tracers", WHOLE), ("density", REAL)),
        **_columns(
            ("groups at", _WHOLES), ("p q times", _REALS), ("last_time", REAL), ("replicas correlations", WHOLE)
        ),
        **_columns(("has_profile", FLAG), ("engine start", TEXT), ("seed sweep_seed", WHOLE)),
        **{
            f"last_{name}{field}": REAL
            for name in ("displacement", "variance")
            for field in ("", "_error", "_exact", "_hydrodynamic", "_infinite_line")
        },
        **_columns(("status failure bath_class tracer_class rules versions", TEXT), ("format_version", WHOLE)),
        **_tables(has_reasons=False),
    },
    3: {
        "burn_in": REAL,
        "step": _REALS,  # the two densities of a line, whose `density` is then their mean
        **_OF_LANES | _tables(has_reasons=True),
        "current": _table("order time", "exact infinite_line", has_reasons=True),
    },
    4: SINCE_4,
}
OF_DEVIATIONS: dict[int, Columns] = {
    4: {
        **_columns(("point", TEXT), ("line", FLAG), ("sites particles tracers", WHOLE), ("density", REAL)),
        **_columns(("groups at", _WHOLES), ("p q step tilts", _REALS), ("time burn_in", REAL)) | _OF_LANES,
        **_columns(("replicas clones", WHOLE), ("start", TEXT), ("seed sweep_seed", WHOLE), ("mu mu_error", _REALS)),
        **_columns(("verdict verdict_reason status failure bath_class tracer_class rules versions", TEXT)),
        **_columns(("format_version", WHOLE)) | SINCE_4,
    }
}
# What a record gets for a column that its version lacks, if that is not None.
IF_LACKING: dict[str, Any] = {
    **dict.fromkeys(("bath_class", "tracer_class", "rules", "diffusion_large_ring_reason"), ""),
    "diffusion_reason": "format version 1 did not store it",
    "burn_in": 0.0,
}
