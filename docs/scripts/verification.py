"""Runs `verify --full` on the named examples or on all, and rewrites their tables in the manual."""

import re
import sys
from pathlib import Path

import pandorga

PAGE = Path(__file__).parents[1] / "verification.md"
HEAD = """\
# Verification

Every example against its reference values, as `pandorga verify --full` reports them; a value that fails is in bold.
Values are SI unless the quantity says otherwise. A band is shown as its middle and half its width.
`docs/scripts/verification.py` writes this page, in about three hours on one core.
"""


def section(name: str) -> str:
    rows = pandorga.verify(name, full=True)
    sources = list(dict.fromkeys(row["source"] for row in rows))
    lines = [f"## {name}", "", pandorga.examples()[name]["description"], ""]
    lines += [
        "| Quantity | Computed | Reference | Error | Allowed | Source |",
        "|---|--:|--:|--:|--:|---|",
    ]
    for row in rows:
        computed, reference = row["computed"], row["reference"]
        found = ["none", ""] if computed is None else [f"{computed:.5g}", f"{100 * (computed / reference - 1):+.2f} %"]
        error = found[1] if row["passed"] else f"**{found[1]} fails**"
        cells = [row["quantity"], found[0], f"{reference:.5g}", error, f"{100 * row['tolerance']:.3g} %"]
        lines.append(f"| {' | '.join(cells)} | {sources.index(row['source']) + 1} |")
    return "\n".join([*lines, "", *(f"{number}. {source}" for number, source in enumerate(sources, 1))]) + "\n"


if __name__ == "__main__":
    for example in sys.argv[1:] or pandorga.examples():
        new, text = section(example), PAGE.read_text(encoding="utf-8") if PAGE.exists() else ""
        sections = {old.split()[1]: old for old in re.split(r"\n(?=## )", text)[1:]} | {example: new}
        PAGE.write_text(
            "\n".join([HEAD, *(sections[n] for n in pandorga.examples() if n in sections)]), encoding="utf-8"
        )
