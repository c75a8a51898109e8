"""The command `theory`: prints the predictions. It imports nothing that simulates, and so starts quickly."""

from contextlib import suppress
from typing import Any

import pandas as pd

from driven_tracers.analysis.statistics.estimates import quantities_of
from driven_tracers.analysis.theory.registry import ask, expected_relaxation, missing_theory
from driven_tracers.app.commands import terminal
from driven_tracers.app.formatting import plain
from driven_tracers.model.inputs import InputError, rounded, wants_all_theory


def theory(options: dict[str, Any], theory: str, as_json: bool) -> None:
    system, anyway = terminal.system_from(options), wants_all_theory(theory)
    if reason := missing_theory(system):
        terminal.note(f"Note: {reason}.")
    with terminal.waiting_for_the_theory(system):
        ask(system, "main_values")  # which refuses agents that no theory knows
        misfit, relaxation, transport = ask(system, "misfit"), expected_relaxation(system), None
    with suppress(InputError):  # a bath without transport coefficients; the large ring's reason explains that
        transport = ask(system, "transport")
    if misfit:
        terminal.note(f"Note: the exact decay length says little, since {misfit}.")
    if as_json:
        coefficients = None if transport is None else dict(transport.reset_index().items())
        report = terminal.quantities_as_json(system, anyway)
        terminal.print_json(report | {"relaxation_time": relaxation, "transport": coefficients})
        return
    terminal.print_quantities(system, anyway)
    remarks = [each.remark for each in quantities_of(system).values() if each.remark and each.is_shown(system)]
    if not ask(system, "why_not_stationary"):
        terminal.say(" ".join([*remarks, f"Relaxation time: about {rounded(relaxation):g}."]))
    if transport is not None and system.bath_rule:
        _print_transport(transport)


def _print_transport(transport: pd.DataFrame) -> None:
    shown, error = transport.iloc[1::2, :3].reset_index(), transport["relative_error"].max()
    terminal.print_table(*((name, [plain(value, 4) for value in shown[name]]) for name in shown))
    precision = f" Its mobility is good to about {max(error, 1e-4):.2%}." if error else ""
    terminal.say(f"The bath is reversible.{precision}")
