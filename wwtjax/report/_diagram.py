"""Where the boxes and pipes of a diagram go.

Each line of units that the water runs down is laid out from left to right. Any other
pipe runs in a lane of its own, in the channel above or below a row, and between the
columns where it has to pass a row. Channel n lies above row n.
"""

from collections import defaultdict
from typing import Any, NamedTuple

from ..results import Diagram, Pipe

_COLUMNS = 9

# In pixels
_WIDTH = 84  # of a box
_HEIGHT = 54
_GAP = 42  # between columns
_LANE = 17
_BORDER = 20
_PORT_SHIFT = 4  # keeps pipes from above and below apart
_LABEL_WIDTH = 80

Point = tuple[float, float]
Lane = list[tuple[float, float]]  # the intervals of x that are taken


class Place(NamedTuple):
    row: int
    column: int


class Leg(NamedTuple):
    """The part of a bent pipe that runs along one channel."""

    channel: int
    lane: int
    start: float  # x
    end: float


def lay_out(diagram: Diagram) -> dict[str, Any]:
    """The size of the drawing, its boxes, and its pipes as lines with a label."""
    places = _places(diagram)
    rows = 1 + max(place.row for place in places.values())
    columns = 1 + max(place.column for place in places.values())

    straight = _straight(diagram, places)
    bent = [pipe for pipe in diagram.pipes if straight.get(pipe.source) is not pipe]
    # The short ones get the inner lanes.
    bent.sort(key=lambda each: abs(_columns_between(places, each.source, each.target)))
    routes, lanes = _routes(bent, places)

    depths = [_LANE * (len(lanes[channel]) + 1) for channel in range(rows + 1)]
    tops = [sum(depths[: row + 1]) + row * _HEIGHT for row in range(rows + 1)]

    pipes = [_straight_line(pipe, places, tops) for pipe in straight.values()]
    for pipe, legs in zip(bent, routes, strict=True):
        pipes.append(_bent_line(pipe, legs, places, tops))
    return {
        "width": _left(columns) - _GAP + _BORDER,
        "height": tops[rows],
        "boxes": _boxes(diagram, places, tops),
        "pipes": pipes,
    }


def _left(column: int) -> float:
    return _BORDER + column * (_WIDTH + _GAP)


def _columns_between(places: dict[str, Place], here: str, there: str) -> int:
    return places[there].column - places[here].column


def _places(diagram: Diagram) -> dict[str, Place]:
    ends = [end for pipe in diagram.pipes for end in (pipe.source, pipe.target)]
    names = list(dict.fromkeys([*diagram.boxes, *ends]))
    places: dict[str, Place] = {}
    row = column = 0
    for first in names:
        if first in places:
            continue
        line = _line_from(first, diagram, places)
        if places:
            if row == 0 or column + len(line) > _COLUMNS:
                row, column = row + 1, 0
            # Below what feeds it, as far as the boxes that are left allow.
            feeding = [
                places[pipe.source].column
                for pipe in diagram.pipes
                if pipe.target == first and pipe.source in places
            ]
            last_with_room = _COLUMNS - (len(names) - len(places))
            column = max(column, min(min(feeding, default=0), last_with_room))
        for name in line:
            if column == _COLUMNS:
                row, column = row + 1, 0
            places[name] = Place(row, column)
            column += 1
    return places


def _line_from(first: str, diagram: Diagram, places: dict[str, Place]) -> list[str]:
    """The boxes without a place down which the most water runs from `first`."""
    is_main_line = not places  # which takes no pump
    line = [first]
    while True:
        onward = [
            pipe
            for pipe in diagram.pipes
            if pipe.source == line[-1]
            and pipe.target not in (*places, *line)
            and not (is_main_line and pipe.name)
        ]
        if not onward:
            return line
        line.append(max(onward, key=lambda pipe: (not pipe.name, pipe.flow)).target)


def _straight(diagram: Diagram, places: dict[str, Place]) -> dict[str, Pipe]:
    """By box, one pipe to its right-hand neighbour: one without a pump, if any."""
    straight = {}
    for pipe in sorted(diagram.pipes, key=lambda pipe: bool(pipe.name)):
        row, column = places[pipe.source]
        if places[pipe.target] == (row, column + 1):
            straight.setdefault(pipe.source, pipe)
    return straight


def _routes(
    pipes: list[Pipe], places: dict[str, Place]
) -> tuple[list[list[Leg]], dict[int, list[Lane]]]:
    """The legs of each pipe, and the lanes that they take in each channel."""
    channels = [_channels(places[pipe.source], places[pipe.target]) for pipe in pipes]
    ports = _ports(pipes, channels, places)
    lanes: dict[int, list[Lane]] = defaultdict(list)

    def leg(channel: int, start: float, end: float) -> Leg:
        return Leg(channel, _take_lane(lanes[channel], start, end), start, end)

    routes = []
    for index, pipe in enumerate(pipes):
        first, last = channels[index]
        start, end = ports[index]
        if first == last:
            routes.append([leg(first, start, end)])
        else:
            # Just left of the target's column, on one of three tracks
            passage = _left(places[pipe.target].column) - 5 - 4 * (index % 3)
            routes.append([leg(first, start, passage), leg(last, passage, end)])
    return routes, lanes


def _channels(source: Place, target: Place) -> tuple[int, int]:
    """Those in which a pipe leaves and arrives."""
    if source.row < target.row:
        return source.row + 1, target.row
    if source.row > target.row:
        return source.row, target.row + 1
    channel = 0 if source.row == 0 else source.row + 1
    return channel, channel


def _ports(
    pipes: list[Pipe], channels: list[tuple[int, int]], places: dict[str, Place]
) -> list[list[float]]:
    """The x of both ends of each pipe, spread along the side of their box."""
    sides = defaultdict(list)  # by box and channel
    for index, pipe in enumerate(pipes):
        boxes = pipe.source, pipe.target
        for end, channel in enumerate(channels[index]):
            way = _columns_between(places, boxes[end], boxes[1 - end])
            # In this order, the pipes of one side do not cross.
            sides[boxes[end], channel].append((way > 0, -way, index, end))

    ports = [[0.0, 0.0] for _ in pipes]
    for (name, channel), ends in sides.items():
        is_below = channel > places[name].row
        left = _left(places[name].column) + (_PORT_SHIFT if is_below else -_PORT_SHIFT)
        for rank, (_, _, index, end) in enumerate(sorted(ends)):
            ports[index][end] = left + _WIDTH * (rank + 1) / (len(ends) + 1)
    for pair in ports:
        if abs(pair[1] - pair[0]) == 2 * _PORT_SHIFT:  # straight down needs no shift
            pair[1] = pair[0]
    return ports


def _take_lane(lanes: list[Lane], start: float, end: float) -> int:
    """The first lane that is free between these two x, which may be a new one."""
    middle = (start + end) / 2
    reach = max(abs(end - start) / 2 + 4, _LABEL_WIDTH / 2)
    low, high = middle - reach, middle + reach
    for index, lane in enumerate(lanes):
        if all(high < left or right < low for left, right in lane):
            lane.append((low, high))
            return index
    lanes.append([(low, high)])
    return len(lanes) - 1


def _boxes(
    diagram: Diagram, places: dict[str, Place], tops: list[int]
) -> list[dict[str, Any]]:
    sources = {pipe.source for pipe in diagram.pipes}
    targets = {pipe.target for pipe in diagram.pipes}
    return [
        {
            "name": name,
            "lines": diagram.boxes.get(name, "").splitlines()[:3],
            "unit": name in sources and name in targets,
            "x": _left(column),
            "y": tops[row],
            "width": _WIDTH,
            "height": _HEIGHT,
        }
        for name, (row, column) in places.items()
    ]


def _straight_line(
    pipe: Pipe, places: dict[str, Place], tops: list[int]
) -> dict[str, Any]:
    row, column = places[pipe.source]
    x = _left(column) + _WIDTH
    y = tops[row] + _HEIGHT / 2
    labels = [(y - 4, _flow(pipe)), (y + 12, pipe.name)]
    return _line(pipe, [(x, y), (x + _GAP, y)], x + _GAP / 2 - 2, labels)


def _bent_line(
    pipe: Pipe, legs: list[Leg], places: dict[str, Place], tops: list[int]
) -> dict[str, Any]:
    def level(leg: Leg) -> float:
        away = _LANE * (leg.lane + 1)
        if leg.channel == 0:
            return tops[0] - away + 4
        return tops[leg.channel - 1] + _HEIGHT + away

    def edge(name: str, channel: int) -> float:
        """The y of the box's side that faces the channel."""
        row = places[name].row
        return tops[row] + _HEIGHT if channel > row else tops[row]

    first, last = legs[0], legs[-1]
    corners = [(first.start, edge(pipe.source, first.channel))]
    for leg in legs:
        corners += [(leg.start, level(leg)), (leg.end, level(leg))]
    corners.append((last.end, edge(pipe.target, last.channel)))
    label = (level(first) - 3, f"{pipe.name} {_flow(pipe)}".strip())
    return _line(pipe, corners, (first.start + first.end) / 2, [label])


def _flow(pipe: Pipe) -> str:
    return f"{pipe.flow:.0f}" if abs(pipe.flow) >= 10 else f"{pipe.flow:.2g}"


def _line(
    pipe: Pipe, corners: list[Point], label_x: float, labels: list[tuple[float, str]]
) -> dict[str, Any]:
    """A pipe as the page's template takes it. Each label is its y and its text."""
    return {
        "points": " ".join(f"{x:.0f},{y:.0f}" for x, y in corners),
        "x": round(label_x),
        "labels": labels,
        "pumped": bool(pipe.name),
        "dry": pipe.flow == 0,
    }
