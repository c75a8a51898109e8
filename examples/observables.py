"""Observables of one's own. Give them as `--observables examples/observables.py:contact`."""


def contact(seen):
    """Whether the site just ahead of the first tracer is occupied."""
    return seen.seen_from(0)[:, 1]


def surroundings(seen):
    """The sites just behind the first tracer and just ahead of it."""
    return seen.seen_from(0)[:, [-1, 1]]


def gap_ahead(seen):
    """On a ring or a circle, the gap ahead of the first tracer."""
    return seen.gaps[:, 0]


def gaps_beside(seen):
    """The gap behind the first tracer, and that ahead of it."""
    return seen.gaps[:, [-1, 0]]
