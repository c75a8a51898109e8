"""How the infinite line is simulated: on a ring that is wide enough, from one of its starts."""
