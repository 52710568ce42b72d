"""Where the boxes and pipes of a diagram go.

Each line of units that the water runs down is laid out from left to right. Any other
pipe runs in a lane of its own, in the channel above or below a row, and between the
columns where it has to pass a row.
"""

from collections import defaultdict
from typing import Any

from ..results import Diagram, Pipe

Place = tuple[int, int]  # row and column

_COLUMNS = 9
_WIDTH, _HEIGHT, _GAP, _LANE = 84, 54, 42, 17  # pixels


def lay_out(diagram: Diagram) -> dict[str, Any]:
    """The size of the drawing, its boxes, and its pipes as lines with a label."""
    places = _places(diagram)
    rows, columns = (
        1 + max(place[axis] for place in places.values()) for axis in (0, 1)
    )
    straight = {}
    for pipe in sorted(diagram.pipes, key=lambda pipe: bool(pipe.name)):
        if places[pipe.target] == (places[pipe.source][0], places[pipe.source][1] + 1):
            straight.setdefault(pipe.source, pipe)
    bent = [pipe for pipe in diagram.pipes if straight.get(pipe.source) is not pipe]
    bent.sort(key=lambda pipe: abs(places[pipe.source][1] - places[pipe.target][1]))
    channels = [_channels(places[pipe.source], places[pipe.target]) for pipe in bent]

    # The stretch of each bent pipe in each of its channels takes the first lane that is
    # free there.
    taken: dict[int, list[list[tuple[float, float]]]] = defaultdict(list)
    ports, lanes = _ports(bent, channels, places), []
    for index, (pipe, (first, last), (start, end)) in enumerate(
        zip(bent, channels, ports, strict=True)
    ):
        passage = _left(places[pipe.target][1]) - 5 - 4 * (index % 3)
        stretches = (
            [(first, start, end)]
            if first == last
            else [(first, start, passage), (last, passage, end)]
        )
        lanes.append(
            [
                (channel, _free_lane(taken[channel], a, b), a, b)
                for channel, a, b in stretches
            ]
        )
    depths = [_LANE * (len(taken[channel]) + 1) for channel in range(rows + 1)]
    tops = [sum(depths[: row + 1]) + row * _HEIGHT for row in range(rows + 1)]

    def edge(name: str, channel: int) -> float:
        return tops[places[name][0]] + _HEIGHT * (channel > places[name][0])

    pipes = []
    for pipe in straight.values():
        row, column = places[pipe.source]
        x, y = _left(column) + _WIDTH, tops[row] + _HEIGHT / 2
        pipes.append(
            _line(pipe, [(x, y), (x + _GAP, y)], x + _GAP / 2 - 2, y, stacked=True)
        )
    for pipe, stretches in zip(bent, lanes, strict=True):
        corners = []
        for channel, lane, a, b in stretches:
            y = (
                tops[0] - _LANE * (lane + 1) + 4
                if channel == 0
                else tops[channel - 1] + _HEIGHT + _LANE * (lane + 1)
            )
            corners += [(a, y), (b, y)]
        ends = (
            (corners[0][0], edge(pipe.source, stretches[0][0])),
            (corners[-1][0], edge(pipe.target, stretches[-1][0])),
        )
        pipes.append(
            _line(
                pipe,
                [ends[0], *corners, ends[1]],
                (corners[0][0] + corners[1][0]) / 2,
                corners[0][1],
            )
        )
    inner = {pipe.source for pipe in diagram.pipes} & {
        pipe.target for pipe in diagram.pipes
    }
    boxes = [
        {
            "name": name,
            "lines": diagram.boxes.get(name, "").splitlines()[:3],
            "unit": name in inner,
        }
        | {"x": _left(column), "y": tops[row], "width": _WIDTH, "height": _HEIGHT}
        for name, (row, column) in places.items()
    ]
    return {
        "width": _left(columns) - _GAP + 20,
        "height": tops[rows],
        "boxes": boxes,
        "pipes": pipes,
    }


def _left(column: int) -> float:
    return 20 + column * (_WIDTH + _GAP)


def _places(diagram: Diagram) -> dict[str, Place]:
    names = list(
        dict.fromkeys(
            [
                *diagram.boxes,
                *(end for pipe in diagram.pipes for end in (pipe.source, pipe.target)),
            ]
        )
    )
    places: dict[str, Place] = {}
    row = column = 0
    for first in names:
        line, name = [], first
        while name is not None and name not in places and name not in line:
            line.append(name)
            onward = [
                pipe
                for pipe in diagram.pipes
                if pipe.source == name and pipe.target not in [*places, *line]
            ]
            # the main line takes no pump
            onward = [pipe for pipe in onward if not pipe.name or places]
            name = (
                max(onward, key=lambda pipe: (not pipe.name, pipe.flow)).target
                if onward
                else None
            )
        if line and places:
            if row == 0 or column + len(line) > _COLUMNS:
                row, column = row + 1, 0
            # Below what feeds it, as far as the boxes that are left allow.
            feeding = [
                places[pipe.source][1]
                for pipe in diagram.pipes
                if pipe.target == first and pipe.source in places
            ]
            column = max(
                column,
                min(min(feeding, default=0), _COLUMNS - len(names) + len(places)),
            )
        for name in line:
            if column == _COLUMNS:
                row, column = row + 1, 0
            places[name], column = (row, column), column + 1
    return places


def _channels(source: Place, target: Place) -> tuple[int, int]:
    """Those in which a pipe leaves and arrives. Channel n lies above row n."""
    if source[0] == target[0]:
        return (0, 0) if source[0] == 0 else (source[0] + 1, source[0] + 1)
    return (
        (source[0] + 1, target[0])
        if source[0] < target[0]
        else (source[0], target[0] + 1)
    )


def _ports(
    pipes: list[Pipe], channels: list[tuple[int, int]], places: dict[str, Place]
) -> list[list[float]]:
    """The x of both ends of each pipe, spread along the side of their box."""
    sides = defaultdict(list)
    for index, (pipe, (first, last)) in enumerate(zip(pipes, channels, strict=True)):
        for end, (here, there, channel) in enumerate(
            [(pipe.source, pipe.target, first), (pipe.target, pipe.source, last)]
        ):
            way = places[there][1] - places[here][1]
            sides[here, channel].append((way > 0, -way, index, end))
    ports = [[0.0, 0.0] for _ in pipes]
    for (name, channel), ends in sides.items():
        # so that pipes from above and below do not meet
        shift = 4 if channel > places[name][0] else -4
        for rank, (_, _, index, end) in enumerate(sorted(ends)):
            ports[index][end] = (
                _left(places[name][1]) + shift + _WIDTH * (rank + 1) / (len(ends) + 1)
            )
    # straight down needs no shift
    return [[start, start if abs(end - start) == 8 else end] for start, end in ports]


def _free_lane(lanes: list[list[tuple[float, float]]], a: float, b: float) -> int:
    half = max(abs(b - a) / 2 + 4, 40)  # its label needs room too
    low, high = (a + b) / 2 - half, (a + b) / 2 + half
    free = (
        lane
        for lane, used in enumerate(lanes)
        if all(high < start or end < low for start, end in used)
    )
    if (lane := next(free, len(lanes))) == len(lanes):
        lanes.append([])
    lanes[lane].append((low, high))
    return lane


def _line(
    pipe: Pipe,
    corners: list[tuple[float, float]],
    x: float,
    y: float,
    stacked: bool = False,
) -> dict[str, Any]:
    flow = f"{pipe.flow:.0f}" if abs(pipe.flow) >= 10 else f"{pipe.flow:.2g}"
    labels = (
        [(y - 4, flow), (y + 12, pipe.name)]
        if stacked
        else [(y - 3, f"{pipe.name} {flow}".strip())]
    )
    points = " ".join(f"{across:.0f},{down:.0f}" for across, down in corners)
    return {
        "points": points,
        "x": round(x),
        "labels": labels,
        "pumped": bool(pipe.name),
        "dry": pipe.flow == 0,
    }
