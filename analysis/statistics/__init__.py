"""From samples to estimates with errors. docs/statistics.md gives the reasoning."""
