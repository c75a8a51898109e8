"""The Mesa models as simulators, so that runs and transients can use the agents engine."""
