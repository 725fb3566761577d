"""Rewrite the table of variables in FORMAT.md from the registry: python -m storage.specify"""

from pathlib import Path

from hthroughput.store.variables import VARIABLES

PAGE = Path(__file__).with_name("FORMAT.md")
_MARK = "<!-- The rest is written by `python -m storage.specify`. -->\n"


def specification() -> str:
    """The page as it should be."""
    lines = ["| Variable | Dimensions | Type | Units | Meaning |", "|---|---|---|---|---|"]
    kinds = {}
    for variable in VARIABLES.values():
        meaning = variable.description
        if variable.codes:
            kinds[variable.codes.__name__] = variable.codes
            meaning += f"; a {variable.codes.__name__} code"
        cells = (f"`{variable.name}`", ", ".join(variable.dims), variable.dtype, variable.units)
        lines.append(f"| {' | '.join(cells)} | {meaning} |")
    lines += ["", "| Code | Values |", "|---|---|"]
    for name, codes in kinds.items():
        lines.append(f"| {name} | {', '.join(f'{code.value} {code.name}' for code in codes)} |")
    prose = PAGE.read_text(encoding="utf-8").partition(_MARK)[0]
    return "\n".join([prose + _MARK, *lines, ""])


if __name__ == "__main__":
    PAGE.write_text(specification(), encoding="utf-8")
