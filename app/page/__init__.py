"""The interactive page. `session` holds what a tab simulates; `components` lays it out."""
