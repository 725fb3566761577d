"""The store: its layout, the registry of variables, commit, open and export."""
