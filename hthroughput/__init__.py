"""High-throughput Holter ECG analysis. For research, not diagnosis."""
