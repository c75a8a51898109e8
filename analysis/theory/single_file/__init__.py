"""The registry's entries for a ring and the line, put together from the formulas in the neighbouring folders."""
