"""`theory`. It imports nothing that simulates, and so starts quickly."""

from contextlib import suppress

import pandas as pd

from driven_tracers.analysis.theory import prediction
from driven_tracers.analysis.theory.hydrodynamics.diffusion import diffusion
from driven_tracers.analysis.theory.relaxation import expected_relaxation
from driven_tracers.analysis.theory.transport.fluid import transport_coefficients
from driven_tracers.app.commands import terminal
from driven_tracers.app.formatting import plain
from driven_tracers.model.inputs import InputError, rounded
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import is_standard


def columns(table: pd.DataFrame) -> dict[str, pd.Series]:
    return {name: table[name] for name in table.columns.drop("reason", errors="ignore")}


def theory(ring: Ring, as_json: bool) -> None:
    if reason := prediction.missing_theory(ring):
        terminal.note(f"Note: {reason}.")
    with terminal.waiting("Solving the exact ring", ring):
        table, relaxation = prediction.predict(ring), expected_relaxation(ring)
        misfit, constant = prediction.exact_misfit(ring), diffusion(ring)
    if reason := prediction.missing_large_ring(ring):
        terminal.note(f"Note: {reason}.")
    transport = None
    with suppress(InputError):  # the note has said why
        transport = transport_coefficients(ring)
    if misfit:
        terminal.note(f"Note: the exact decay length says little, since {misfit}.")
    if as_json:
        profile = columns(prediction.profile(ring, 0))
        values = table.to_dict("index") | {"diffusion": constant, "profile": profile, "relaxation_time": relaxation}
        values["transport"] = None if transport is None else columns(transport.reset_index())
        terminal.print_json({"ring": ring.arguments(), **values})
        return
    table.loc["diffusion"] = constant["exact"], constant["large_ring"]
    terminal.say(str(ring))
    names = ("velocity", "decay length", "speed-up", "diffusion constant")
    rows = [(name, *(plain(value, 10) for value in row)) for name, row in zip(names, table.to_numpy(), strict=True)]
    terminal.print_table(("", "exact", "large ring"), rows)
    print_why_no_large_ring_diffusion(ring, constant["large_ring_reason"])
    terminal.say(
        f"The exact decay length is a fit to the exact profile. Relaxation time: about {rounded(relaxation):g}."
    )
    if transport is not None and ring.bath_rule:
        shown = transport.iloc[1::2, :3].reset_index()
        terminal.print_table(list(shown), ([plain(value, 4) for value in row] for row in shown.to_numpy()))
        error = transport["relative_error"].max()
        terminal.say(
            "The bath is reversible." + (f" Its mobility is good to about {max(error, 1e-4):.2%}." if error else "")
        )


def print_why_no_large_ring_diffusion(ring: Ring, reason: str) -> None:
    if reason and is_standard(ring):  # under other rules it is never given
        terminal.say(f"No large-ring value for the diffusion constant: {reason}.")
