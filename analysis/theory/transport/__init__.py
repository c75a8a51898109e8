"""What a reversible bath is on large scales: its equation of state, its mobility and its diffusivity."""
