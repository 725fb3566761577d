"""The release number, and the number that tells when stored results are out of date."""

__version__ = "0.1.0"

# Raise this in any release that changes a stored value for the same source and settings:
# `analyze` then redoes the records that were stored under a lower number.
RESULTS_REVISION = 1
