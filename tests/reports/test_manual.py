import re
from pathlib import Path

from hthroughput.holter.summary.fields import EPISODES, FIELDS, HOURLY
from hthroughput.holter.summary.published import MEASURES
from hthroughput.reports.flags import FLAGS

DOCS = Path(__file__).parents[2] / "docs"


def test_the_manual_defines_every_figure():
    named = re.findall(r"`(\w+)`", (DOCS / "summary.md").read_text(encoding="utf-8"))
    assert {*FIELDS, *HOURLY, *EPISODES, *MEASURES} <= set(named)


def test_the_manual_gives_the_flags_as_they_are():
    rows = [f"| {flag.name} | {flag.rule} |" for flag in FLAGS if flag.level != "counted"]
    assert "\n".join(rows) in (DOCS / "population.md").read_text(encoding="utf-8")
