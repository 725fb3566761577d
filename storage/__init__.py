"""The store's contract: its specification, and a frozen store of each format version."""
