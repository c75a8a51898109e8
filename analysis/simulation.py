"""The library's ways to simulate one ring or line."""

from numpy.typing import ArrayLike

from driven_tracers.analysis.execution.cluster import Scheduler
from driven_tracers.analysis.runs.ensemble import Progress
from driven_tracers.analysis.runs.requests import RunRequest, TransientRequest
from driven_tracers.analysis.session import open_session
from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.statistics.transient import Transient
from driven_tracers.analysis.storage.files import PathLike
from driven_tracers.model.inputs import DEFAULT_RUN_ENGINE, DEFAULT_START
from driven_tracers.model.line import Line
from driven_tracers.model.ring import Ring


def simulate(
    ring: Ring,
    time: float | None = None,
    *,
    replicas: int | None = None,
    burn_in: float | None = None,
    engine: str = DEFAULT_RUN_ENGINE,
    start: str = DEFAULT_START,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: "Scheduler | None" = None,
    out: PathLike | None = None,
    checkpoint_every: float | None = None,
    progress: Progress | None = None,
) -> Measurement:
    """Run `replicas` copies of the ring for `burn_in`, and then measure each for `time`.

    What is left out is chosen from the relaxation time, within about ten seconds of one core, and can be read
    from the result's `plan`. So can the seed. The result does not depend on `workers`, which defaults to one
    for each core. `progress` is called now and then with the fraction done.

    `scheduler` spreads the work over Dask: it is an address, a scheduler file or a `Client`. With a folder `out`, the
    progress is saved there every minute or `checkpoint_every` seconds, and when the run is stopped. The same call
    then continues, and stores the result for `load_results`.
    """
    request = RunRequest.of(ring, seed, time=time, burn_in=burn_in, replicas=replicas, engine=engine, start=start)
    with open_session(request, seed is None, workers, scheduler, out, checkpoint_every) as session:
        result = session.run(progress)
        session.store(result)
    return result


def simulate_transient(
    ring: Ring | Line,
    time: float | None = None,
    *,
    times: ArrayLike | None = None,
    points: int | None = None,
    replicas: int | None = None,
    engine: str = DEFAULT_RUN_ENGINE,
    start: str = DEFAULT_START,
    correlations: int = 0,
    profile: bool = True,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: "Scheduler | None" = None,
    out: PathLike | None = None,
    checkpoint_every: float | None = None,
    progress: Progress | None = None,
) -> Transient:
    """Follow an ensemble on a `Ring` or a `Line` from its `start`, and look at it at the `times` given.

    Without them it looks at 25 `points`, spaced logarithmically up to `time`: by default L², or 1,000 on a line.
    There are then 2,048 to 131,072 replicas, within about twenty seconds of one core. `correlations` is the highest
    n, up to 3, of the profiles ⟨η(X + r) Xⁿ⟩c to measure, and `profile=False` leaves out the density too.
    The "agents" `engine` is for a ring whose classes have methods of their own; it starts from 512 replicas.

    `scheduler`, `out` and `checkpoint_every` are as in `simulate`. The result is stored for `load_transients`, and a
    later call with more replicas runs only the new ones where it can.
    """
    request = TransientRequest.of(
        ring,
        time=time,
        times=times,
        points=points,
        replicas=replicas,
        start=start,
        correlations=correlations,
        profile=profile,
        seed=seed,
        engine=engine,
    )
    with open_session(request, seed is None, workers, scheduler, out, checkpoint_every) as session:
        result = session.run(progress)
        session.store(result)
    return result
