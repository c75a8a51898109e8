"""What the ring must do, computed without simulating it. docs/theory.md gives the formulas."""
