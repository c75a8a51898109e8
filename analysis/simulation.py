"""The library's ways to simulate one system."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from driven_tracers.analysis.execution.cluster import Scheduler
from driven_tracers.analysis.execution.progress import ProgressChoice, reporter
from driven_tracers.analysis.runs.requests import DeviationRequest, P, R, Request, RunRequest, TransientRequest
from driven_tracers.analysis.session import open_session
from driven_tracers.analysis.statistics.deviations import Deviations
from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.statistics.transient import Transient
from driven_tracers.analysis.storage.files import PathLike
from driven_tracers.model.engine.own_observables import Observables
from driven_tracers.model.inputs import DEFAULT_RUN_ENGINE, DEFAULT_START
from driven_tracers.model.systems.changes import GivenChanges
from driven_tracers.model.systems.lattice_gas import LatticeGas
from driven_tracers.model.systems.line import Line
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import FiniteSystem, StartChoice, System


def simulate(
    ring: FiniteSystem,
    time: float | None = None,
    *,
    replicas: int | None = None,
    burn_in: float | None = None,
    engine: str = DEFAULT_RUN_ENGINE,
    start: StartChoice = DEFAULT_START,
    observables: Observables | None = None,
    keep: Iterable[str] | str | None = None,
    rel_error: float | None = None,
    theory: str = "valid",
    seed: int | None = None,
    workers: int | None = None,
    scheduler: "Scheduler | None" = None,
    out: PathLike | None = None,
    checkpoint_every: float | None = None,
    progress: ProgressChoice = None,
) -> Measurement:
    """Simulate a finite system in its stationary state, and measure its velocity, diffusion constant and profile.

    The result is an average over time and over several copies of the system, called replicas. If you leave out `time`,
    `burn_in` or `replicas`, they are chosen from the system's relaxation time, within a budget of about ten seconds on
    one core. The result's `plan` holds the chosen values. If the budget is too small for a verdict, the logger
    "driven_tracers" says so before the work. In one unit of time, a bath particle attempts one hop on average.

    Args:
        ring: The system: a `Ring`, a `Channel`, a `LatticeGas` or a `RandomAverage`.
        time: How long each replica is measured; by default up to 2,000 relaxation times.
        replicas: The number of replicas. The default is usually 128, or up to 1,024 where more replicas reach a given
            error sooner. It is 8 where replicas cannot share their cost, and 1 for the agents or above 20,000
            particles.
        burn_in: The time that is simulated before the measurement, so that the start is forgotten; by default up to 12
            relaxation times.
        engine: "compiled" (the default), or "agents", which steps the Mesa model. The agents are far slower, but can
            run any agent class of your own.
        start: The initial configuration; "random" by default. A ring also takes "stationary", "even", "packed", or a
            list of the particles' sites in order from the first tracer. A `RandomAverage` also takes "even".
        observables: Functions of your own to average, by name, as in {"contact": contact}; none by default. A function
            may also be given as text, such as "mine.py:contact". It receives `seen`, which has the `time` and the
            read-only arrays `displacement` [replica, tracer], `occupancy` [replica, site], `seen_from(tracer)`
            [replica, distance] and `gaps` [replica, gap]. It returns a number or an array for each replica. The
            result's `observables` holds the means over the replicas and the measured time.
        keep: What to record of every replica, at the start and the end of the measured time: any of "displacement",
            "positions", "occupancy" and "gaps"; nothing by default. The records are the result's `samples`, an
            `xarray.Dataset`.
        rel_error: The relative error to reach in the first tracer's velocity, given in place of `replicas`. On a ring
            the more precise of the two estimators counts. A note says how long the work will take. By default there is
            no such target.
        theory: "valid" (the default) gives each approximation only where it holds. "all" gives it elsewhere too, and a
            column beside it then says why it does not hold.
        seed: A whole number that makes the result repeatable. By default one is drawn, and kept with the result.
        workers: The number of cores to use; all by default. The result does not depend on this number.
        scheduler: A Dask cluster to work on, as an address, a scheduler file or a `Client`; none by default.
        out: A folder in which to save the progress, and then the result for `load_results`; none by default. After an
            interruption the same call continues, and a later call with more replicas runs only the new ones.
        checkpoint_every: The seconds between two saves of the progress; 60 by default.
        progress: True shows a bar, and False none. By default a bar appears after two seconds, in a notebook or at a
            terminal. If you give a function, it is called now and then with the fraction that is done.

    Returns:
        A `Measurement`.

    Example:
        >>> run = simulate(Ring(sites=100, particles=20), seed=1)
        >>> velocity = run.velocity().loc["flux"]
        >>> bool(abs(velocity["value"] - velocity["exact"]) < 4 * velocity["error"])
        True
        >>> run.verdict().label
        'agrees'
    """
    return _answer(RunRequest, dict(locals()))


def simulate_transient(
    ring: System,
    time: ArrayLike | None = None,
    *,
    times: ArrayLike | None = None,
    points: int | None = None,
    replicas: int | None = None,
    engine: str = DEFAULT_RUN_ENGINE,
    start: StartChoice = DEFAULT_START,
    burn_in: float = 0.0,
    changes: GivenChanges | None = None,
    correlations: int = 0,
    profile: bool = True,
    observables: Observables | None = None,
    keep: Iterable[str] | str | None = None,
    rel_error: float | None = None,
    theory: str = "valid",
    seed: int | None = None,
    workers: int | None = None,
    scheduler: "Scheduler | None" = None,
    out: PathLike | None = None,
    checkpoint_every: float | None = None,
    progress: ProgressChoice = None,
) -> Transient:
    """Follow any system in time from its start, and measure the cumulants of the displacements and the profiles.

    At each time, the result is an average over many copies of the system, called replicas. X is a tracer's displacement
    since time 0. In one unit of time, a bath particle attempts one hop on average.

    Args:
        ring: The system: a `Ring`, a `Line`, a `Channel`, a `LatticeGas` or a `RandomAverage`.
        time: The last time. The default is L² on a ring of L sites; M²/μ₁ in a random average process of M particles
            with the mean jump fraction μ₁; and otherwise 1,000. It is shortened if it would take over about twenty
            seconds on one core. A list is taken as `times`.
        times: Up to 200 increasing times at which to measure, in place of `time` and `points`.
        points: The number of times, spaced logarithmically up to `time`; 25 by default.
        replicas: The number of replicas, from 8 to 10¹⁰. The default is 2,048 to 131,072, depending on their cost; for
            the agents it is 512 or more.
        engine: "compiled" (the default), or "agents", which steps the Mesa model. The agents are far slower, but can
            run any agent class of your own. The line has no agents.
        start: The initial configuration. Every system takes "random" (the default, also called "annealed"). A ring, a
            line and a `RandomAverage` take "even" (also called "quenched"). A ring and a line take "stationary". A ring
            also takes "packed", or a list of the particles' sites in order from the first tracer.
        burn_in: The time for which the system runs, with its tracers driven, before the clock and the displacements are
            set to 0; 0 by default.
        changes: New rates from given times on, as in {100: {"force": 0}}; none by default. The times count from the end
            of the burn-in. A change keeps the rates that it does not name, and a new `force` keeps the attempt rate.
        correlations: The highest order n, up to 3, of the correlation profiles ⟨η(X + r) Xⁿ⟩c to measure, where η(X +
            r) is the occupation at the distance r from the first tracer; 0 by default.
        profile: Whether to measure the density around the first tracer, the density of each site of a lattice gas, and
            the mean gaps of a random average process; True by default. False is faster, and allows larger lattices.
        observables: Functions of your own to average, by name, as in {"contact": contact}; none by default. A function
            may also be given as text, such as "mine.py:contact". It receives `seen`, which has the `time` and the
            read-only arrays `displacement` [replica, tracer], `occupancy` [replica, site], `seen_from(tracer)`
            [replica, distance] and `gaps` [replica, gap]. It returns a number or an array for each replica. The
            result's `observables` holds the means at each time.
        keep: What to record of every replica at every time: any of "displacement", "positions", "occupancy", "gaps"
            and, on the line, "current"; nothing by default. The records are the result's `samples`, an
            `xarray.Dataset`.
        rel_error: The relative error to reach at the last time, given in place of `replicas`. It applies to the first
            tracer's mean displacement, or to its variance if the tracer is not driven. A note says how long the work
            will take. By default there is no such target.
        theory: "valid" (the default) gives each approximation only where it holds. "all" gives it elsewhere too, and a
            column beside it then says why it does not hold.
        seed: A whole number that makes the result repeatable. By default one is drawn, and kept with the result.
        workers: The number of cores to use; all by default. The result does not depend on this number.
        scheduler: A Dask cluster to work on, as an address, a scheduler file or a `Client`; none by default.
        out: A folder in which to save the progress, and then the result for `load_transients`; none by default. A later
            call with more replicas runs only the new ones.
        checkpoint_every: The seconds between two saves of the progress; 60 by default.
        progress: True shows a bar, and False none. By default a bar appears after two seconds, in a notebook or at a
            terminal. If you give a function, it is called now and then with the fraction that is done.

    Returns:
        A `Transient`.

    Example:
        >>> from driven_tracers.model import Line
        >>> run = simulate_transient(Line(density=0.5), times=[10, 100], replicas=10_000, seed=1)
        >>> late = run.displacement.loc[(0, 100)]  # tracer 0 at time 100
        >>> round(float(late["infinite_line"]), 2), bool(abs(late["value"] - late["infinite_line"]) < 1)
        (6.12, True)
    """
    return _answer(TransientRequest, dict(locals()))


def large_deviations(
    system: Ring | Line | LatticeGas,
    tilts: ArrayLike,
    *,
    time: float | None = None,
    burn_in: float | None = None,
    replicas: int | None = None,
    clones: int | None = None,
    start: StartChoice = DEFAULT_START,
    theory: str = "valid",
    seed: int | None = None,
    workers: int | None = None,
    scheduler: "Scheduler | None" = None,
    out: PathLike | None = None,
    checkpoint_every: float | None = None,
    progress: ProgressChoice = None,
) -> Deviations:
    """Measure the generating function and the rate function of the first tracer's displacement X.

    Each path is weighted by e^(λX), where λ is called the tilt. A finite system is simulated by cloning (population
    dynamics). On the line, ordinary replicas are simulated and then weighted. The defaults aim at ten seconds on one
    core. If even the smallest default simulation would take over two minutes, you get the theory alone, and the logger
    "driven_tracers" says so.

    Args:
        system: A `Ring`, a `Line`, a `Channel` or a `LatticeGas`. The agent classes of a ring or a line may have their
            own rates and `hop_chance`, but no other methods of their own.
        tilts: Up to 200 values of λ, from −10 to 10, with X counted in sites. The tables list them in increasing order.
        time: The measured time; by default 2 relaxation times, and on the line three times the default burn-in.
        burn_in: The time that is simulated before the measurement; by default 8 relaxation times. On the line the
            default is 100, or the time at which the √t laws set in if that is later.
        replicas: The number of independent populations of clones, 16 by default. On the line it is the number of copies
            of the system, by default 2,048 to about a million. 0 simulates nothing, and gives the theory alone.
        clones: The number of clones in a population; by default 16 to 4,096. With too few, the tables have no value and
            their `reason` says so. The line takes no clones.
        start: The initial configuration, as for `simulate_transient`. It matters only on the line: "random" (the
            default) is the annealed start, and "even" the quenched start. "annealed" and "quenched" are accepted too.
        theory: "valid" (the default) gives each approximation only where it holds. "all" gives it elsewhere too, and a
            column beside it then says why it does not hold.
        seed: A whole number that makes the result repeatable. By default one is drawn, and kept with the result.
        workers: The number of cores to use; all by default. The result does not depend on this number.
        scheduler: A Dask cluster to work on, as an address, a scheduler file or a `Client`; none by default.
        out: A folder in which to save the progress, and then the result for `load_deviations`; none by default. A later
            call with more replicas runs only the new ones.
        checkpoint_every: The seconds between two saves of the progress; 60 by default.
        progress: True shows a bar, and False none. By default a bar appears after two seconds, in a notebook or at a
            terminal. If you give a function, it is called now and then with the fraction that is done.

    Returns:
        A `Deviations`, with the generating function, the rate function and the profile at each tilt.

    Example:
        >>> run = large_deviations(Ring(sites=12, particles=6), tilts=[-1, 1], clones=200, seed=1)
        >>> run.generating_function["exact"].round(3).tolist(), run.verdict().label
        ([-0.051, 0.113], 'agrees')
    """
    return _answer(DeviationRequest, dict(locals()), "system")


def _answer(kind: type[Request[P, R]], arguments: dict[str, Any], system_as: str = "ring") -> R:
    """Run and store the request that a public function's `arguments` describe."""
    system, progress = arguments.pop(system_as), arguments.pop("progress")
    with reporter(progress, "Simulating") as report, open_session(kind, system, **arguments) as session:
        result = session.run(report)
        session.store(result)
    return result
