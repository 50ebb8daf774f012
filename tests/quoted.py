"""Numbers that the prose quotes from the run: `[1.9](../figures/STUDY/table.csv "column: row, row")`.

The row is the only one that holds all the cells named. Run this file to put today's values in their places.
"""

import re
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("notebooks/*.ipynb"))]
QUOTE = re.compile(
    r'\[([-−]?\d[\d,]*(?:\.\d+)?)([^]\d][^]]*)?\]\(([./]*figures/[\w/]+\.csv) \\?"([^:"]+): ([^"\\]*)\\?"\)'
)


def value_of(page, quote):
    """Return the table's value, written as the quote writes its own. The column may be `-name` or `100 name`."""
    table = pd.read_csv(page.parent / quote[3], dtype=str, keep_default_na=False)
    for cell in filter(None, quote[5].split(", ")):
        table = table[(table == cell).any(axis=1)]
    if len(table) != 1:
        raise LookupError(f"{page.name}: {len(table)} rows fit {quote[0]}")
    sign, hundred, column = re.fullmatch(r"(-?)(100 )?(.*)", quote[4]).groups()
    value = float(table[column].item()) * (-1 if sign else 1) * (100 if hundred else 1)
    decimals = len(quote[1].partition(".")[2])
    return f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", "−")


def updated(page):
    text = page.read_text("utf-8")
    return QUOTE.sub(lambda quote: quote[0].replace(quote[1], value_of(page, quote), 1), text)


if __name__ == "__main__":
    for page in PAGES:
        if (text := updated(page)) != page.read_text("utf-8"):
            page.write_text(text, "utf-8")
            print(f"{page.relative_to(ROOT)} changed. Check that its sentences still hold.")
