"""Large deviations of a tracer's displacement."""
