"""Work over many days, split among processes or a Dask cluster."""
