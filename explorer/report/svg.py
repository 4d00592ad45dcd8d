"""A chart as SVG for the page. Places are in percent, so it fits any screen or paper without a script."""

import base64
import itertools
import json
import math
import struct
import zlib
from collections.abc import Iterator, Sequence
from html import escape

import numpy as np

from explorer.arrays import Array
from explorer.problem.formatting import number
from explorer.report.chart import SHADES, Axis, Chart, Mark, Series
from explorer.report.scales import Scale, scale_of

UNITS = 2880  # Lines are drawn on a square grid of this size, which holds a day's minutes exactly.
_HEIGHT_PX, _LOWER_PX, _ROW_PX = 210, 64, 34
_NAME_LETTERS = 38  # Of the names under upright bars, as many as fit on a phone.
_LEVELS = 48  # Of a heat map's colour.
STAR = "0,-10 2.6,-3.6 9.5,-3.1 4.2,1.4 5.9,8.1 0,4.4 -5.9,8.1 -4.2,1.4 -9.5,-3.1 -2.6,-3.6"


def _tag(name: str, inner: str = "", **attributes: object) -> str:
    """`inner` is markup. `of` is the class."""
    named = {"class" if key == "of" else key.replace("_", "-"): value for key, value in attributes.items()}
    listed = "".join(f' {key}="{escape(str(value))}"' for key, value in named.items())
    return f"<{name}{listed}>{inner}</{name}>"


def _percent(share: Array | float) -> str:
    return f"{round(100 * float(share), 2):g}%"


def _is_named(series: Series) -> bool:
    return len(series.x) > 0 and isinstance(series.x[0], str)


def _places(series: Series) -> Array:
    return np.arange(len(series.x), dtype=float) if _is_named(series) else np.asarray(series.x, dtype=float)


def _bar_boxes(chart: Chart) -> Iterator[tuple[Series, Array]]:
    """Each series of bars, with the rows: near side, far side, foot and tip."""
    bars = [series for series in chart.series if series.kind == "bars"]
    for position, series in enumerate(bars):
        at, length = _places(series), np.nan_to_num(np.asarray(series.y, dtype=float), posinf=0, neginf=0)
        width, foot = 0.76 * (np.diff(at).min() if len(at) > 1 else 1), np.zeros(len(at))
        if chart.bars == "group":
            width /= len(bars)
            at = at + (position - (len(bars) - 1) / 2) * width
        if chart.bars == "stack":
            for below in (np.asarray(other.y) for other in bars[:position]):
                foot += np.where((below < 0) == (length < 0), below, 0)
        yield series, np.array([at - width / 2, at + width / 2, foot, foot + length])


def _x_scale(chart: Chart) -> Scale:
    if chart.cells is not None:
        return Scale(0, chart.cells.shape[1], chart.x.ticks)
    if _is_named(chart.series[0]):
        names = list(map(str, chart.series[0].x))
        every = math.ceil(sum(map(len, names)) / _NAME_LETTERS)
        return Scale(-0.5, len(names) - 0.5, [(at, names[at]) for at in range(0, len(names), every)])
    sides = [boxes[:2].ravel() for _, boxes in _bar_boxes(chart)]
    marks = [mark.value for mark in chart.marks if mark.axis == "x"]
    return scale_of(chart.x, np.concatenate([*map(_places, chart.series), *sides, marks]))


def _y_scale(chart: Chart, axis: Axis, shown: Sequence[Series]) -> Scale:
    if chart.cells is not None:
        return Scale(0, len(chart.cells), axis.ticks)
    values = [np.asarray(series.y, dtype=float) for series in shown]
    values += [
        np.asarray(series.floor if series.floor is not None else [0]) for series in shown if series.kind == "area"
    ]
    if axis is chart.y:
        values += [boxes[2:].ravel() for _, boxes in _bar_boxes(chart)]
        values.append(np.array([mark.value for mark in chart.marks if mark.axis == "y"]))
    return scale_of(axis, np.concatenate(values), 4 if chart.sideways else 6 if axis is chart.y else 2)


def _bars(chart: Chart, x: Scale, y: Scale) -> Iterator[str]:
    for series, boxes in _bar_boxes(chart):
        along, lengths = x.share(boxes[:2]), np.sort(y.share(boxes[2:]), axis=0)
        (left, right), (top, bottom) = (lengths, along) if chart.sideways else (along, 1 - lengths[::-1])
        colours = itertools.repeat(series.colour) if isinstance(series.colour, str) else series.colour
        names = [name if isinstance(name, str) else number(name) for name in series.x]
        for at, (name, value, colour) in enumerate(zip(names, series.y, colours, strict=False)):
            hint = ", ".join(filter(None, [series.name, name]))
            sides = {"x": left[at], "y": top[at], "width": right[at] - left[at], "height": bottom[at] - top[at]}
            title = _tag("title", escape(f"{hint}: {number(value)}"))
            yield _tag("rect", title, fill=colour, **{side: _percent(share) for side, share in sides.items()})
        for at, words in enumerate(series.texts):
            yield _tag("text", escape(words), x=_percent(right[at]), y=_percent(x.share(at)), dx=4, dy=4)


def _path(across: Array, up: Array) -> str:
    """Through these shares of the width and the height. A point within a level stretch is left out."""
    known = np.isfinite(across) & np.isfinite(up)
    points = np.round(UNITS * np.column_stack([across, 1 - up])[known].clip(-9, 9)).astype(np.int64)
    kept = np.ones(len(points), dtype=bool)
    kept[1:-1] = (points[1:-1, 1] != points[:-2, 1]) | (points[1:-1, 1] != points[2:, 1])
    moves = np.diff(points[kept], axis=0, prepend=0).ravel().tolist()
    return "m" + " ".join(map(str, moves)).replace(" -", "-") if moves else ""


def _lines(series: Series, x: Scale, y: Scale) -> Iterator[str]:
    across, up = x.share(_places(series)), y.share(series.y)
    if series.kind == "steps":
        across, up = across.repeat(2)[1:], up.repeat(2)[:-1]
    if series.kind == "area":
        back, floor = (across[[-1, 0]], [0, 0]) if series.floor is None else (across[::-1], series.floor[::-1])
        outline = _path(np.append(across, back), np.append(up, y.share(floor)))
        yield _tag("path", d=outline, fill=series.colour, of="area")
    if series.floor is None:
        look = "thin" if series.kind == "area" or len(up) > 1000 else "line"
        yield _tag("path", d=_path(across, up), stroke=series.colour, of=look, data_name=series.name)


def _points(series: Series, x: Scale, y: Scale) -> Iterator[str]:
    hints = series.hover or [series.name] * len(series.y)
    for across, up, hint in zip(x.share(_places(series)), y.share(series.y), hints, strict=True):
        left, top, title = _percent(across), _percent(1 - up), _tag("title", escape(hint))
        if series.kind == "star":
            yield _tag("svg", _tag("polygon", title, points=STAR, fill=series.colour), x=left, y=top, of="marker")
        else:
            yield _tag("circle", title, cx=left, cy=top, r=3, fill=series.colour)


def _png(levels: Array) -> bytes:
    """With a palette, and level 0 for cells without a value (PNG specification, colour type 3)."""

    def chunk(kind: bytes, data: bytes) -> bytes:
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    shades = np.array([list(bytes.fromhex(shade[1:])) for shade in SHADES])
    ramp = [np.interp(np.linspace(0, len(SHADES) - 1, _LEVELS), range(len(SHADES)), part) for part in shades.T]
    palette = b"\xff\xff\xff" + np.column_stack(ramp).round().astype(np.uint8).tobytes()
    rows = np.pad(levels.astype(np.uint8), ((0, 0), (1, 0)))  # Each begins with its filter: none.
    header = struct.pack(">IIBBBBB", levels.shape[1], len(levels), 8, 3, 0, 0, 0)
    parts = {b"IHDR": header, b"PLTE": palette, b"IDAT": zlib.compress(rows.tobytes()), b"IEND": b""}
    return b"\x89PNG\r\n\x1a\n" + b"".join(itertools.starmap(chunk, parts.items()))


def _shade_ends(chart: Chart, cells: Array) -> tuple[float, float]:
    return chart.shade.span or (float(np.nanmin(cells)), float(np.nanmax(cells)))


def _heat_map(chart: Chart, cells: Array) -> str:
    low, high = _shade_ends(chart, cells)
    levels = 1 + np.round((_LEVELS - 1) * ((cells[::-1] - low) / (high - low or 1)).clip(0, 1))
    image = base64.b64encode(_png(np.nan_to_num(levels))).decode()
    return _tag("image", href=f"data:image/png;base64,{image}", width="100%", height="100%", preserveAspectRatio="none")


def _rule(share: Array | float, look: str, *, upright: bool) -> str:
    at = _percent(share if upright else 1 - share)
    ends = {"x1": at, "x2": at, "y2": "100%"} if upright else {"y1": at, "y2": at, "x2": "100%"}
    return _tag("line", of=look, **ends)


def _ticks(scale: Scale, *, upright: bool, grid: bool = True, labels: bool = True) -> Iterator[str]:
    """`upright` grid lines are those of the axis that runs across."""
    for at, words in scale.ticks:
        if -1e-9 <= (share := scale.share(at)) <= 1 + 1e-9:
            if grid:
                yield _rule(share, "zero" if at == 0 else "grid", upright=upright)
            if labels and upright:
                yield _tag("text", escape(words), x=_percent(share), y="100%", dy=15, of="x")
            elif labels:
                yield _tag("text", escape(words), x=-6, y=_percent(1 - share), dy=4, of="y")


def _mark(mark: Mark, scale: Scale, *, upright: bool) -> str:
    share = scale.share(mark.value)
    place = {"x": _percent(share), "of": "x"} if upright else {"x": "100%", "y": _percent(1 - share), "of": "y"}
    return _rule(share, "mark", upright=upright) + _tag("text", escape(mark.text), dy=-3, **place)


def _framed(chart: Chart, inner: list[str], **attributes: object) -> str:
    return _tag("svg", "".join(inner), of="panel", role="img", aria_label=chart.title, **attributes)


def _panel(chart: Chart, axis: Axis, x: Scale, y: Scale, shown: Sequence[Series]) -> str:
    main, plain = axis is chart.y, chart.cells is None
    inner = [*_ticks(y, upright=False, grid=plain)]
    inner += _ticks(x, upright=True, grid=plain and not _is_named(shown[0]), labels=not (main and chart.lower))
    if chart.cells is not None:
        inner.append(_heat_map(chart, chart.cells))
    if main:
        inner += _bars(chart, x, y)
    lines = [path for series in shown if series.kind in ("line", "steps", "area") for path in _lines(series, x, y)]
    if lines:
        inner.append(_tag("svg", "".join(lines), viewBox=f"0 0 {UNITS} {UNITS}", preserveAspectRatio="none"))
    inner += (point for series in shown if series.kind in ("points", "star") for point in _points(series, x, y))
    if main:
        inner += (_mark(mark, x if mark.axis == "x" else y, upright=mark.axis == "x") for mark in chart.marks)
    scales = json.dumps({"x": [x.low, x.high, x.log], "y": [y.low, y.high, y.log], "clock": chart.x.clock})
    height = _HEIGHT_PX if main else _LOWER_PX
    return _tag("p", escape(axis.title), of="y-title") + _framed(chart, inner, height=height, data_scales=scales)


def _upright(chart: Chart) -> str:
    x, panels = _x_scale(chart), []
    for axis in filter(None, (chart.y, chart.lower)):
        shown = [series for series in chart.series if series.lower == (axis is not chart.y)]
        panels.append((axis, _y_scale(chart, axis, shown), shown))
    gutter = max((len(words) for _, y, _ in panels for _, words in y.ticks), default=0)
    drawn = "".join(_panel(chart, axis, x, y, shown) for axis, y, shown in panels)
    return _tag("div", drawn + _tag("p", escape(chart.x.title), of="x-title"), style=f"--gutter:{gutter}ch")


def _sideways(chart: Chart) -> str:
    x, y = _x_scale(chart), _y_scale(chart, chart.y, chart.series)
    names = "".join(_tag("span", escape(str(name))) for name in chart.series[0].x)
    inner = [*_ticks(y, upright=True), *_bars(chart, x, y)]
    height = _ROW_PX * len(chart.series[0].x)
    panel = _framed(chart, inner, height=height)
    rows = _tag("div", _tag("div", names, style=f"height:{height}px") + panel, of="sideways")
    return rows + _tag("p", escape(chart.y.title), of="x-title")


def _legend(chart: Chart) -> Iterator[str]:
    for series in (series for series in chart.series if series.name):
        yield _tag("li", _tag("span", of=f"key {series.kind}", style=f"color:{series.colour}") + escape(series.name))
    if chart.cells is not None:
        low, high = (number(round(end, 2)) for end in _shade_ends(chart, chart.cells))
        ramp = _tag("span", of="key ramp", style=f"background:linear-gradient(90deg,{','.join(SHADES)})")
        yield _tag("li", f"{escape(chart.shade.title)}: {low} {ramp}{high}")


def drawn(chart: Chart) -> str:
    """Markup in which all of the chart's own text is escaped."""
    legend = _tag("ul", "".join(_legend(chart)), of="legend")
    return _tag("div", legend + (_sideways(chart) if chart.sideways else _upright(chart)), of="plot")
