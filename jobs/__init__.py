"""Ready-to-run jobs."""
