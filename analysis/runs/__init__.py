"""Running ensembles of replicas, without building a grid when the engine is compiled."""
