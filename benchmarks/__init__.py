"""Speed, scaling and accuracy runs, each beside its peers."""
