"""A packing as SVG: a title, and under it a bar for each bin, with a segment for each piece."""

from typing import NamedTuple

# About a screenful.
BINS_DRAWN = 40
# More segments than this would each be thinner than a line, so they are drawn as one.
SEGMENTS_DRAWN = 300
# In pixels. The longest bar fits a notebook's cell, and a letter is about as wide as the font's.
WIDTH = 720
ROW_HEIGHT = 24
BAR_HEIGHT = 20
LETTER_WIDTH = 7
# Pale, so that black labels can be read on them.
COLOURS = ("#9ecae1", "#a1d99b", "#fdd0a2", "#dadaeb")
FREE_COLOUR = "#eee"


class Segment(NamedTuple):
    label: str
    units: int


class Bar(NamedTuple):
    capacity_units: int
    segments: list[Segment]


def draw(title: str, bars: list[Bar], kerf: int, bins_left_out: int) -> str:
    longest = max((bar.capacity_units for bar in bars), default=1)
    pixels_per_unit = WIDTH / longest
    shapes = [_text(0, 0, title.strip("<>"))]
    for row, bar in enumerate(bars, start=1):
        shapes += _bar(bar, row * ROW_HEIGHT, kerf, pixels_per_unit)
    if bins_left_out:
        shapes.append(_text(0, (len(bars) + 1) * ROW_HEIGHT, f"and {bins_left_out} bins more"))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH + 1}"'
        f' height="{(len(bars) + 2) * ROW_HEIGHT}" font-family="sans-serif" font-size="12">'
        f'<rect width="100%" height="100%" fill="white"/>{"".join(shapes)}</svg>'
    )


def _bar(bar: Bar, y: int, kerf: int, pixels_per_unit: float) -> list[str]:
    segments = bar.segments
    if len(segments) > SEGMENTS_DRAWN:
        used = sum(segment.units for segment in segments) + kerf * (len(segments) - 1)
        segments = [Segment(f"{len(segments)} items", used)]
    shapes = [_box(0, y, bar.capacity_units * pixels_per_unit, FREE_COLOUR)]
    start = 0
    for at, segment in enumerate(segments):
        x = start * pixels_per_unit
        width = segment.units * pixels_per_unit
        shapes.append(_box(x, y, width, COLOURS[at % len(COLOURS)]))
        label_fits = LETTER_WIDTH * (len(segment.label) + 1) <= width
        if label_fits:
            shapes.append(_text(x, y, segment.label))
        start += segment.units + kerf
    return shapes


def _text(x: float, y: int, words: str) -> str:
    """Text within the bar whose corner is at `x` and `y`. XML allows no control characters."""
    safe = "".join(letter if letter.isprintable() else " " for letter in words)
    safe = safe.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return f'<text x="{x + 3:.1f}" y="{y + 14}">{safe}</text>'


def _box(x: float, y: int, width: float, colour: str) -> str:
    size = f'width="{width:.1f}" height="{BAR_HEIGHT}"'
    return f'<rect x="{x:.1f}" y="{y}" {size} fill="{colour}" stroke="#555" stroke-width="0.5"/>'
