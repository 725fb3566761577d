"""Synthetic ECG for the demo and for tests. It shows the product at work and proves no accuracy."""

from hthroughput.synthetic.archive import write_demo_archive, write_record
from hthroughput.synthetic.ecg import SyntheticEcg, generate

__all__ = ["SyntheticEcg", "generate", "write_demo_archive", "write_record"]
