"""Read the papers' printed figures from published.txt, which names the source of each table."""

from importlib import resources

Figures = dict[str, dict[str, float]]
"""A table, by row and then by column."""


def _read_tables() -> dict[str, Figures]:
    text = resources.files(__package__).joinpath("published.txt").read_text("utf-8")
    tables = {}
    for block in text.split("\n\n"):
        lines = [line.split() for line in block.splitlines() if not line.startswith("#")]
        if lines:
            (title,), (_, *columns), *rows = lines
            tables[title.strip("[]")] = {
                name: dict(zip(columns, map(float, cells), strict=True)) for name, *cells in rows
            }
    return tables


PUBLISHED = _read_tables()
