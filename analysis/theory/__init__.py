"""Predictions for every system, computed without simulating it. The pages in docs/theory/ give the formulas."""
