"""Put one record's report together."""

from typing import Any

from hthroughput.holter.summary.fields import FIELDS, SECTIONS
from hthroughput.holter.summary.published import MEASURES, PERCENTILES
from hthroughput.reports import text
from hthroughput.reports.flags import raised
from hthroughput.reports.pages import render
from hthroughput.reports.record import strips, trends
from hthroughput.reports.record.moments import choose_moments
from hthroughput.reports.record.periods import day_rows, hour_rows
from hthroughput.reports.record.portraits import draw_portraits
from hthroughput.reports.record.stored import StoredRecord

_LISTED_OF_EACH_KIND = 8
_KINDS = ("VF", "VT", "pause", "AF")


def render_report(record: StoredRecord, edition: str) -> bytes:
    """The page. `edition` is written near its top, to tell later whether it is current."""
    entry, summary = record.entry, record.summary
    episodes = [row for kind in _KINDS for row in record.longest(kind)[:_LISTED_OF_EACH_KIND]]
    hours = hour_rows(summary["hourly"], record.clock)
    return render(
        "record.html",
        edition=edition,
        entry=entry,
        summary=summary,
        settings=record.settings,
        clock=record.clock,
        flags=raised(summary, len(entry.warnings)),
        fields=FIELDS,
        sections={title: _section(record, title) for title in SECTIONS},
        heart_rate=trends.heart_rate(record),
        rhythm=trends.rhythm(record),
        ectopy=trends.ectopy(record),
        quality=trends.quality(record),
        episodes=sorted(episodes, key=lambda row: row["start_s"]),
        strips=[strips.draw_strip(record, moment) for moment in choose_moments(record)],
        strip_band=strips.BAND,
        hours=hours,
        days=day_rows(hours, record.clock),
        measures={name: MEASURES[name] for name in MEASURES if name in summary["methods"]},
        percentiles=PERCENTILES,
        method_trends={name: trends.method(record, name) for name in summary["methods"]},
        shown_leads=[entry.lead_names[lead] for lead in record.shown_leads],
        portraits=draw_portraits(record),
    )


def _section(record: StoredRecord, title: str) -> dict[str, Any]:
    """The rows of one table of figures, and the reasons that its empty ones refer to."""
    rows, reasons = [], []
    for field in SECTIONS[title]:
        value, reason = record.summary[field.name], record.summary["empty"].get(field.name)
        if reason and reason not in reasons:
            reasons.append(reason)
        timed = field.kind == "time" and value is not None
        shown = record.clock.at(value) if timed else text.figure(field, value)
        rows.append((field.label, shown, reasons.index(reason) + 1 if reason else None))
    return {"rows": rows, "reasons": reasons}
