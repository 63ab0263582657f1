"""Tables with a row for each position: any with named columns, Cooja's, and the ONE's."""

import contextlib
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np

from skyhop.arrays import Floats
from skyhop.testbed.inputs.bonnmotion import line_values, says_3d
from skyhop.testbed.inputs.movement import LIMIT_BYTES, Movement, parse_number
from skyhop.testbed.inputs.numbers import NO_VALUE, SECONDS, Numbers, is_number
from skyhop.testbed.inputs.registry import Reader, Source
from skyhop.testbed.inputs.rows import Row
from skyhop.testbed.inputs.samples import Margins
from skyhop.testbed.inputs.skipped import BadLine
from skyhop.testbed.inputs.table import (
    TABLE_OPTIONS,
    TIME_NAMES,
    Table,
    asked_for,
    is_named,
    unit_scale,
    words,
)
from skyhop.testbed.inputs.text import shown
from skyhop.testbed.inputs.times import is_time, stamp_s
from skyhop.testbed.inputs.traces import role_of
from skyhop.testbed.inputs.tracks import DEGREES, LIMIT_POSITIONS, UNITS, Tracks

_LONGITUDE, _LATITUDE = ("longitude", "lon", "lng", "long"), ("latitude", "lat")
_THINGS = ("node", "vehicle", "mote", "host", "device", "client", "user", "person", "agent", "car", "track")
_AXIS_FORMS = (
    "{}",
    "pos {}",
    "{} pos",
    "{}pos",
    "pos{}",
    "position {}",
    "{} position",
    "{} coord",
    "vehicle {}",
)
_NAMES = {
    "node": [*(form.format(thing) for thing in _THINGS for form in ("{}", "{} id", "{}id")), "id", "name"],
    "x": [*(form.format("x") for form in _AXIS_FORMS), "easting", *_LONGITUDE],
    "y": [*(form.format("y") for form in _AXIS_FORMS), "northing", *_LATITUDE],
}
_KNOWN = frozenset([*TIME_NAMES, *(name for names in _NAMES.values() for name in names)])
_OPTIONS = f"{TABLE_OPTIONS} node x y position_unit"
_LENGTHS = {unit: metres for unit, metres in UNITS.items() if metres}
_EPOCH_S = 1e8  # a later time counts from 1970, and not from the start of a simulation
_INFERENCE_ROWS = 50_000


class _Order(NamedTuple):
    """Columns from 0. y follows x."""

    time: int
    node: int
    x: int


_USUAL_ORDERS = [_Order(0, 1, 2), _Order(1, 0, 2)]
_ORDERS = [*_USUAL_ORDERS, _Order(0, 3, 1), _Order(3, 0, 1), _Order(2, 3, 0), _Order(3, 2, 0)]


def _one_offsets(source: Source) -> list[float] | None:
    """The ONE starts with `minTime maxTime minX maxX minY maxY`, and perhaps z's."""
    for at, text in enumerate(source.head[:5]):
        with contextlib.suppress(BadLine):
            values, rows = line_values(text), [row.split() for row in source.head[at + 1 :]]
            ordered = all(low <= high for low, high in zip(values[::2], values[1::2], strict=False))
            shaped = 2 * sum(len(row) == 4 for row in rows) > len(rows)
            return values if len(values) in (6, 8) and ordered and shaped and not says_3d(source) else None
    return None


@Reader("movement", "one", "a movement file of the ONE", lambda source: bool(_one_offsets(source)), rank=2)
def _read_one(source: Source) -> Movement:
    if not (offsets := _one_offsets(source)):
        raise source.error(
            "the ONE's format is `minTime maxTime minX maxX minY maxY`, then `time id x y` rows"
        )
    tracks, points, started = Tracks(source), [], False
    for number, text in source.lines(LIMIT_BYTES):
        cells = text.partition("#")[0].split()
        try:
            if cells and started:
                if len(cells) != 4:
                    raise BadLine(f"{shown(text)} is not `time id x y`")
                points.append([parse_number(cells[at]) for at in (0, 2, 3)])
                tracks.add(cells[1], number)
            elif cells:
                started = line_values(text) == offsets
        except BadLine as bad:
            if started:
                raise source.error(f"{bad}; correct or remove the line", number) from None
            source.skipped.add(number, "above the first line of numbers")
    times_s, xs, ys = np.array(points).reshape(-1, 3).T
    return tracks.finish("one", (times_s - offsets[0], xs, ys), 1, False, {})


def _table(source: Source) -> Table:
    asked = asked_for(source, ["time", *_NAMES])
    return Table(source, lambda name: is_named(name, _KNOWN, SECONDS | UNITS) or words(name) in asked)


def _is_position_table(source: Source) -> bool:
    if source.options.keys() & {"node", "x", "y", "position_unit"}:
        return True
    if not source.head or says_3d(source):
        return False
    table = _table(source)
    if table.named(_NAMES["x"], UNITS) and table.named(_NAMES["y"], UNITS):
        # A log or a link trace may say where it was recorded.
        other = any(map(role_of, table.header)) or table.named(["item", "url", "uri", "path", "count"], {})
        return bool(source.kind or not other)
    rows = _full_rows(table, table.sample)
    if table.header:  # of unknown names; a title above BonnMotion's lines has another width
        return bool(source.kind and 2 < table.width < 20 and len(rows) == len(table.sample) > 2)
    if table.width not in (4, 5) or not rows:
        return False
    if all(row[0].strip("0.,") == "" for row in rows) and not _counts_up([row[1] for row in rows]):
        return False  # BonnMotion's standing nodes, in three dimensions
    return bool(source.kind or any(_fit(rows, order) for order in _USUAL_ORDERS))


@Reader("movement", "positions cooja csv tsv", "a table of positions", _is_position_table, _OPTIONS, rank=3)
def _read_positions(source: Source) -> Movement:
    source.check_rows(LIMIT_POSITIONS, "positions")
    table, cooja = _table(source), source.options.get("format", "").lower() == "cooja"
    if cooja or (not table.header and not source.options.keys() & {"x", "y"}):
        order = _USUAL_ORDERS[1] if cooja else _inferred_order(source)
        numbers = {"time": order.time + 1, "node": order.node + 1, "x": order.x + 1, "y": order.x + 2}
        source.options, cooja = numbers | source.options, order == _USUAL_ORDERS[1]
    at = table.choose({option: table.named(names, UNITS) for option, names in _NAMES.items()})
    timed = table.times()
    if at["x"] is None or at["y"] is None or (at["node"] is None and not timed):
        raise source.error(
            f"cannot tell the columns of these positions; for `time`, `node`, `x` and `y`, {table.choices()}"
        )
    nodes = table.cells(at["node"] or 0)
    if not timed and len(set(nodes)) < len(nodes):
        raise source.error(f"a node has several positions but no time; for `time`, {table.choices()}")
    if at["node"] is None and "node" not in source.options:
        _check_is_one_node(table, at["x"], at["y"])
    unit_m = _unit_m(table, at["x"], at["y"])
    axes = [
        (at["x"], Numbers(table.notation, "x", _LENGTHS)),
        (at["y"], Numbers(table.notation, "y", _LENGTHS)),
    ]
    tracks, margins = Tracks(source), Margins(source)
    for _, axis in axes:
        axis.signed = True
    for number, row in table.rows(margins.bad):
        node = "0" if at["node"] is None else row[at["node"]]
        if all(row[column].lower() in NO_VALUE for column, _ in axes) and timed and is_time(timed[1](row)):
            source.skipped.add(number, "has no position")
            continue
        try:
            if not node:
                raise BadLine("names no node")
            if timed:
                timed[0].add(timed[1](row), number)
            for column, axis in axes:
                axis.add(row[column], number)
        except BadLine as bad:
            if table.header and not len(tracks) and any(map(is_time, row)):  # no title, nor a row of units
                raise source.error(f"{bad}; correct or remove the line", number) from None
            for collected in [*(timed or ())[:1], *(axis for _, axis in axes)]:
                collected.truncate(len(tracks))
            margins.bad(number, str(bad))
        else:
            margins.good()
            tracks.add(node, number)
    margins.finish()
    times_s = timed[0].finish() if timed else np.zeros(len(tracks))
    if timed and (timed[0].kind != "number" or times_s.min() > _EPOCH_S):
        times_s = times_s - times_s.min()
    # SUMO lists every vehicle at every step, so one that is not listed has left.
    steps_s = np.unique(times_s) if words(table.name(at["x"])) == ("vehicle", "x") else None
    columns = times_s, axes[0][1].finish(), axes[1][1].finish()
    return tracks.finish(
        "cooja" if cooja else "positions", columns, unit_m, not cooja, table.facts(), steps_s
    )


def _check_is_one_node(table: Table, x: int, y: int) -> None:
    """A column tells nodes apart if the rows that share its value lie much closer than neighbouring rows."""
    rows = _full_rows(table, table.sample)
    places = _values([row[x] for row in rows]) + 1j * _values([row[y] for row in rows])
    for at in range(table.width) if len(rows) > 2 else ():
        groups = np.unique([row[at] for row in rows], return_inverse=True)[1]
        order = np.argsort(groups, kind="stable")
        moves_m = np.abs(np.diff(places[order]))[np.diff(groups[order]) == 0]
        if (
            (table.name(at) or at + 1) not in table.used.values()
            and 2 * len(moves_m) >= len(rows)
            and 3 * moves_m.mean() < np.abs(np.diff(places)).mean()
        ):
            raise table.source.error(
                f"column {at + 1} may name the node; set the `node` option to it, or to none"
            )


def _unit_m(table: Table, x: int, y: int) -> float | None:
    units = [unit_scale(table.source, "position_unit", table.name(at), UNITS) for at in (x, y)]
    if units[0] is None and is_named(table.name(x), _LONGITUDE, UNITS):
        return DEGREES
    if units[0] != units[1] or (units[0] is None and is_named(table.name(x), _LATITUDE, UNITS)):
        raise table.source.error(
            "x and y differ in their units, or x is a latitude; check `x`, `y` and `position_unit`"
        )
    return units[0]


def _full_rows(table: Table, rows: Iterable[Row]) -> list[list[str]]:
    return [
        cells
        for _, cells in rows
        if len(cells) == table.width and sum(map(is_number, cells)) > 1 and cells[0][:1] != "#"
    ]


def _values(cells: list[str]) -> Floats:
    """NaN for what is neither a number nor a date."""
    values = {}
    for cell in set(cells):
        try:
            values[cell] = parse_number(cell)
        except BadLine:
            values[cell] = np.nan if (time_s := stamp_s(cell)) is None else time_s
    return np.array([values[cell] for cell in cells])


def _counts_up(cells: list[str]) -> bool:
    """Whether these are the numbers of nodes, or one node's times, and not the x of each."""
    steps = np.diff(_values(cells))
    return len(steps) > 0 and bool(
        (steps == 1).all()
        or (len(steps) > 1 and steps.min() > 0 and (len(steps) > 3 or np.ptp(steps) < 1e-9))
    )


class _Fit(NamedTuple):
    grid: float  # the share of pairs of a node and a time that have a row
    plain_ids: bool  # not spelled like `1.0`
    counted_ids: bool  # 0, 1, 2, ... or 1, 2, 3, ...
    step_m: float  # a node's mean move from one row to the next


def _fit(rows: list[list[str]], order: _Order) -> _Fit | None:
    """None if this order cannot be: a node is a name or a whole number, and its times rise or all fall."""
    times, xs, ys, ids = (
        _values([row[at] for row in rows]) for at in (order.time, order.x, order.x + 1, order.node)
    )
    names, nodes = np.unique([row[order.node] for row in rows], return_inverse=True)
    if np.isnan([times, xs, ys]).any() or times.min() < 0 or (ids % 1 > 0).any() or (ids < 0).any():
        return None
    by_node = np.argsort(nodes, kind="stable")
    same = np.diff(nodes[by_node]) == 0
    steps_s, moves_m = np.diff(times[by_node])[same], np.abs(np.diff((xs + 1j * ys)[by_node]))[same]
    if ((steps_s < 0).any() and (steps_s > 0).any()) or 2 * ((steps_s == 0) & (moves_m > 0)).sum() > (
        steps_s != 0
    ).sum():
        return None
    counted = bool(ids.min() <= 1 and np.ptp(ids) == len(names) - 1)
    plain = not any("." in name or "," in name for name in names)
    return _Fit(
        len(rows) / len(names) / len(np.unique(times)),
        plain,
        counted,
        moves_m.mean() if same.any() else np.inf,
    )


def _inferred_order(source: Source) -> _Order:
    """The one order of unnamed columns that the rows bear out."""
    table = _table(Source(source.path, source.options))
    rows = _full_rows(table, islice(table.rows(lambda *_: None), _INFERENCE_ROWS))
    given = {key: str(source.options[key]) for key in ("time", "node") if key in source.options}
    orders = (_ORDERS if table.width == 4 else _USUAL_ORDERS if table.width == 5 else []) if rows else []
    orders = [order for order in orders if all(str(getattr(order, key) + 1) == given[key] for key in given)]
    possible = {order: fit for order in orders if (fit := _fit(rows, order))}
    fits = {
        order: fit
        for order, fit in possible.items()
        if fit.grid > 0.6 * max(f.grid for f in possible.values())
    }
    if possible.keys() & set(_USUAL_ORDERS):
        fits = {order: fit for order, fit in fits.items() if order in _USUAL_ORDERS}
    fits = {order: fit for order, fit in fits.items() if fit.plain_ids} or fits
    counted = [order for order, fit in fits.items() if fit.counted_ids]
    if len(fits) == 1:
        return next(iter(fits))
    if len(counted) == 1 and all(fits[counted[0]].step_m <= fit.step_m for fit in fits.values()):
        return counted[0]
    raise source.error(
        "this looks like a table of positions, but the order of its columns is not clear; number them "
        "with the options `time`, `node`, `x` and `y`, or set `format` to cooja for `node time x y`"
    )
