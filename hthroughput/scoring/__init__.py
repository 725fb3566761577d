"""Comparison with reference annotations, in the manner of ANSI/AAMI EC57. Times are seconds."""
