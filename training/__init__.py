"""Seeded scripts that refit the shipped models from public records."""
