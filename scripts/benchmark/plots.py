"""Bar charts in SVG."""

from collections.abc import Mapping, Sequence
from html import escape

from .tables import number

# Okabe and Ito's palette, which the colour-blind can tell apart.
COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7"]
WIDTH, LEFT, RIGHT, TOP = 720, 130, 70, 76
BAR, GAP, LEGEND_STEP = 14, 12, 145


def text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{escape(words)}</text>'


def box(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" fill="{colour}"/>'


def bars(
    title: str, series: Sequence[str], groups: Mapping[str, Sequence[float | None]], mark: tuple[float, str]
) -> str:
    """One bar for each series in each group, from zero, and a labelled line at `mark`."""
    longest = max([mark[0], *(value for values in groups.values() for value in values if value is not None)])
    scale = (WIDTH - LEFT - RIGHT) / longest
    step = BAR * len(series) + GAP
    height = TOP + step * len(groups) + GAP
    line = LEFT + mark[0] * scale
    shapes = [
        box(0, 0, WIDTH, height, "white"),
        text(12, 22, title, 'font-size="14" font-weight="bold"'),
        f'<path d="M{line:.1f} {TOP - 6}V{height - GAP}" stroke="#888" stroke-dasharray="4 3"/>',
        text(line, TOP - 10, mark[1], 'text-anchor="middle" fill="#555"'),
    ]
    for index, name in enumerate(series):
        x = LEFT + index * LEGEND_STEP
        shapes += [box(x, 35, 10, 10, COLOURS[index]), text(x + 15, 44, name)]
    for row, (name, values) in enumerate(groups.items()):
        top = TOP + row * step
        shapes.append(text(LEFT - 8, top + BAR * len(series) / 2 + 3, name, 'text-anchor="end"'))
        for index, value in enumerate(values):
            y, width = top + index * BAR, max(value or 0, 0) * scale
            label = "not measured" if value is None else number(value)
            shapes.append(box(LEFT, y, width, BAR - 2, COLOURS[index]))
            shapes.append(text(LEFT + width + 4, y + BAR - 4, label, 'font-size="11"'))
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" viewBox="0 0 {WIDTH} {height}" role="img"',
            'font-family="sans-serif" font-size="12">',
            f"<title>{escape(title)}</title>",
            *shapes,
            "</svg>\n",
        ]
    )
