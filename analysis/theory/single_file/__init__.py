"""What the registry offers for a ring and the line, put together from the formulas in the folders beside this."""
