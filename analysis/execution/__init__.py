"""Where work runs: on threads, on local processes, or on a Dask cluster."""
