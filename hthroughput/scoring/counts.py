"""Counts that add up over records, and the figures that follow from them."""

from dataclasses import dataclass


def percent(part: float, whole: float) -> float | None:
    """`part` as a percentage of `whole`; None if there is no whole."""
    return 100 * part / whole if whole else None


@dataclass(frozen=True)
class Detections:
    """True positives, false negatives and false positives. `sum(many, Detections())` is gross."""

    tp: int = 0
    fn: int = 0
    fp: int = 0

    def __add__(self, other: "Detections") -> "Detections":
        return Detections(self.tp + other.tp, self.fn + other.fn, self.fp + other.fp)

    @property
    def se(self) -> float | None:
        """Sensitivity in per cent."""
        return percent(self.tp, self.tp + self.fn)

    @property
    def ppv(self) -> float | None:
        """Positive predictive value in per cent."""
        return percent(self.tp, self.tp + self.fp)

    def figures(self) -> dict[str, float | None]:
        """The counts and percentages, for JSON."""
        return {"tp": self.tp, "fn": self.fn, "fp": self.fp, "se": self.se, "ppv": self.ppv}
