"""The accuracy page: `python -m benchmarks.accuracy`."""
