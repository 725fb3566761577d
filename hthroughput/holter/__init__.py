"""Findings: quality, beats, beat types, rhythm, HRV and the summary."""
