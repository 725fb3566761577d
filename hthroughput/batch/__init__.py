"""Analyse an archive on dask: resume, workers and tasks. The only code that knows dask."""
