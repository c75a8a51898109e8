"""The exact moments of the random average process."""
