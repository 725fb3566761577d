"""One file per paper, as published. Their verdicts are never presented as findings."""
