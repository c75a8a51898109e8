"""The interactive page. `simulation` holds what a tab simulates; `components` lays it out."""
