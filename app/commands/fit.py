"""The command `fit`: reads a profile from a file, and prints its decay length."""

from pathlib import Path
from typing import Any

from driven_tracers.analysis.profile_reader.reader import describe_left_out, reading_of
from driven_tracers.analysis.statistics.given_profile import fit_checked, whose
from driven_tracers.analysis.theory.registry import missing_theory
from driven_tracers.app.commands import terminal
from driven_tracers.model.inputs import InputError


def fit(profile: Path, options: dict[str, Any], columns: str | None, tracer: str | None, as_json: bool) -> None:
    ring = terminal.system_from(options) if options else None
    if ring is not None and not ring.is_ring:
        raise InputError(f"fit has a theory only for a ring, and these options give a {ring.kind}; leave them out")
    table, used, left_out, notes = reading_of(profile, columns)
    names = (
        f"{role} = column {key}" if isinstance(key, int) else f"{role} = {key!r}" for role, key in used.items() if key
    )
    account = [f"Columns: {', '.join(names)}.", *(f"Note: {note}." for note in (*notes, *describe_left_out(left_out)))]
    try:
        result = fit_checked(table, ring, number := whose(table, ring, tracer))
    except InputError as error:  # a wrongly chosen column may be the cause, so say what was read
        raise InputError(" ".join([f"{profile}: {error}.", *account]), error.field) from None
    for line in account:
        (terminal.note if as_json else terminal.say)(line)
    points, weighted = int(result["points"]), "error" in table
    if ring is not None and (reason := missing_theory(ring)):
        terminal.note(f"Note: {reason}.")
    if points < len(table):
        notes.append(f"only the {points} of {len(table)} points inside tracer {number}'s own group are fitted")
        terminal.note(f"Note: {notes[-1]}.")
    if misfit := result.attrs["misfit"]:
        notes.append(misfit)
        terminal.note(f"Note: {misfit}.")
    if as_json:
        length = result[["value", "error", "exact", "large_ring"]].to_dict()
        report = {"decay_length": length, **result[["amplitude", "chi_squared"]].to_dict(), "points": points}
        terminal.print_json(report | {"tracer": number, "columns": used, "left_out": left_out, "notes": notes})
        return
    weights = "their errors" if weighted else "1/density, since no errors are used"
    terminal.say(f"{points} points{f' ahead of tracer {number}' if ring else ''}, weighted by {weights}")
    terminal.print_estimates({"decay length": result})
    quality = f"; χ² = {result['chi_squared']:.4g} for {points - 2} degrees of freedom" if weighted else ""
    terminal.say(f"Density at distance 1: {result['amplitude']:.6g}{quality}.")
    terminal.say("The error bar assumes independent points. It is too small if they come from one simulation.")
    if ring is None:
        terminal.say("Give the ring, as in --sites 100 --particles 20, to compare with the theory.")
