"""See page.py."""

from benchmarks.speed.page import main

main()
