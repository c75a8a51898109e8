"""The commands and their options. The work is in `commands`, imported late so that `--help` is quick."""

import atexit
import gc
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from driven_tracers.analysis.storage.files import StorageError
from driven_tracers.app.options import (
    START_HELP,
    BathClass,
    CheckpointEvery,
    Engine,
    Json,
    LineOptions,
    Overwrite,
    Replicas,
    RingOptions,
    Scheduler,
    Seed,
    Start,
    TracerClass,
    Workers,
    option,
    with_groups,
)
from driven_tracers.app.streams import notes_that_cannot_fail, spell_on_standard_streams, wrapped
from driven_tracers.model.inputs import DEFAULT_RUN_ENGINE, DEFAULT_START, InputError


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except EOFError as error:  # typer would take it for a user who left a prompt, and say only "Aborted!"
            raise OSError(f"a file or a connection ended unexpectedly ({error!r})") from error

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Typer would cut each description off at the end of its line."""
        with formatter.section("Commands"):
            formatter.write_dl([(name, command.help) for name, command in self.commands.items()])


app = typer.Typer(
    cls=_Commands,
    help="Driven tracers in a lattice gas: on a ring, on the infinite line or in a channel. With no system given, "
    "theory, run and transient take the paper's ring. Add -h to a command for its options.",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"driven-tracers {version('driven-tracers')}")
        raise typer.Exit


@app.callback()
def _program(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Holds the options that come before a command."""


@app.command()
@with_groups
def theory(options: RingOptions, as_json: Json = False) -> None:
    """Print the stationary values of a ring or a channel, exact and approximate."""
    ring = options.stationary_system()
    from driven_tracers.app.commands import theory

    theory.theory(ring, as_json)


@app.command()
@with_groups
def run(
    options: RingOptions,
    time: Annotated[str | None, option("T", "Measured time of each replica.  [default: chosen]")] = None,
    burn_in: Annotated[str | None, option("T", "Time discarded before that.  [default: chosen]")] = None,
    replicas: Replicas = None,
    engine: Engine = DEFAULT_RUN_ENGINE,
    start: Start = DEFAULT_START,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None, option("DIR", "Save the progress, and then the result, its profile and a figure, here.")
    ] = None,
    checkpoint_every: CheckpointEvery = None,
    as_json: Json = False,
) -> None:
    """Simulate a ring or a channel and judge it against the theory."""
    ring = options.stationary_system()
    from driven_tracers.app.commands import run

    settings = {"time": time, "burn_in": burn_in, "replicas": replicas, "engine": engine, "start": start, "seed": seed}
    how = {"workers": workers, "scheduler": scheduler, "out": out, "checkpoint_every": checkpoint_every}
    run.run(ring, settings, how, as_json)


@app.command()
def reproduce(
    out: Annotated[Path | None, option("DIR", "Folder for the figures.  [default: a new one in results/]")] = None,
    channels: Annotated[bool, typer.Option("--channels", help="Check those on channels instead.")] = False,
    overwrite: Overwrite = False,
    seed: Annotated[str, option("N", "Seed of all the simulations.")] = "1",
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Check the paper's claims and some beyond it, and draw the figures."""
    from driven_tracers.app.commands import reproduce

    if not reproduce.reproduce(out, channels, overwrite, seed, workers, as_json):
        raise typer.Exit(1)


@app.command()
@with_groups
def fit(
    profile: Annotated[
        Path, typer.Argument(metavar="PROFILE.csv", help="Columns distance, density and optionally error.")
    ],
    options: RingOptions,
    columns: Annotated[
        str | None, option("DISTANCE,DENSITY[,ERROR]", "Names, or numbers from 1.  [default: from the header]")
    ] = None,
    tracer: Annotated[
        str | None, option("N", "Whose profile it is, from 0.  [default: from a column tracer, or else 0]")
    ] = None,
    as_json: Json = False,
) -> None:
    """Fit the exponential to a profile from a file; given a ring, compare it with the theory."""
    ring = options.stationary_system() if options.given() else None
    from driven_tracers.app.commands import fitting

    fitting.fit(profile, columns, ring, tracer, as_json)


@app.command()
def sweep(
    file: Annotated[Path, typer.Argument(metavar="SWEEP.toml", help="Fixed options, and axes under [vary].")],
    out: Annotated[Path | None, option("DIR", "Folder for the results. Points that it holds already are kept.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    checkpoint_every: CheckpointEvery = None,
    as_json: Json = False,
) -> None:
    """Simulate each point of a sweep file. With --out, store each at once; the same command then resumes."""
    from driven_tracers.app.commands import sweeps

    if not sweeps.sweep(file, out, workers, scheduler, checkpoint_every, as_json):
        raise typer.Exit(1)


@app.command()
@with_groups
def transient(
    options: LineOptions,
    time: Annotated[str | None, option("T", "The last time.  [default: L^2 on a ring, else 1000]")] = None,
    times: Annotated[str | None, option("1,10,100", "The times to look at, in place of --time and --points.")] = None,
    points: Annotated[str | None, option("N", "Times up to --time, spaced logarithmically.  [default: 25]")] = None,
    start: Annotated[
        str, option("S", f"{START_HELP} A line starts random or even, and a channel random.")
    ] = DEFAULT_START,
    burn_in: Annotated[str, option("T", "Time that passes after the start, before the clock is set to 0.")] = "0",
    replicas: Replicas = None,
    engine: Annotated[str, option("E", "compiled, or agents except on the line.")] = DEFAULT_RUN_ENGINE,
    correlations: Annotated[str, option("N", "Measure the correlation profiles up to this order, at most 3.")] = "0",
    no_profile: Annotated[
        bool, typer.Option("--no-profile", help="Measure only the tracers, which is faster.")
    ] = False,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Annotated[Path | None, option("DIR", "Save the progress, and then the result with figures, here.")] = None,
    checkpoint_every: CheckpointEvery = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Follow the tracers from their start, on a ring, on the infinite line or in a channel."""
    system = options.system()
    from driven_tracers.app.commands import transient

    settings = {"time": time, "times": times, "start": start, "replicas": replicas, "engine": engine, "seed": seed}
    settings |= {"points": points, "burn_in": burn_in}
    profiles = {"correlations": correlations, "profile": not no_profile}
    how = {"workers": workers, "scheduler": scheduler, "out": out, "checkpoint_every": checkpoint_every}
    transient.transient(system, settings | profiles, how, overwrite, as_json)


@app.command()
def serve(
    port: Annotated[str, option("N", "Port on 127.0.0.1.")] = "8765",
    bath_class: BathClass = None,
    tracer_class: TracerClass = None,
) -> None:
    """Open the interactive page."""
    from driven_tracers.app.commands import server

    server.serve(port, bath_class, tracer_class)


def main() -> None:
    atexit.register(gc.freeze)  # Python would spend 0.15 s on collecting pandas and SciPy, only to end
    spell_on_standard_streams()
    with notes_that_cannot_fail():
        try:
            app()
        except (InputError, StorageError, OSError, MemoryError) as error:
            print(wrapped(f"Error: {str(error) or 'out of memory'}", sys.stderr), file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)
