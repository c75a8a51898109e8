"""Large rings and the infinite line in time: asymptotic laws, and where they hold."""
