"""A long flowsheet cut into rows, with lettered links as between the sheets of a diagram."""

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator, Sequence
from string import ascii_uppercase

from recon_model.reports.layout import Layout, Pipe, Sizes, lay_out
from recon_model.reports.parts import Part

LEAVES, ENTERS = "leaves", "enters"  # the kinds of a link's two circles, whose name is its letter
_LINK, _BETWEEN_ROWS, _MOST_LINKS = (20.0, 20.0), 34, 8


def folded(sizes: Sizes, pipes: Sequence[Pipe], width: float) -> Layout:
    """Rows about `width` wide, as far as there are places where few streams need to be cut."""
    strip = lay_out(sizes, pipes)
    if not (cuts := _cuts(strip, width)):
        return strip
    row = {part: bisect(cuts, box[0]) for part, box in strip.boxes.items()}
    beside = defaultdict(list)
    for stream, source, target in pipes:
        beside[stream].append(row[target if source == stream else source])
    for stream, rows in beside.items():  # A label stays with one of its units.
        row[stream] = row[stream] if row[stream] in rows else rows[-1]

    boxes, pieces, links = dict(sizes), [], 0
    for pipe in sorted(pipes, key=lambda pipe: row[pipe.source]):
        if row[pipe.source] == row[pipe.target]:
            pieces.append(pipe)
            continue
        out, back = Part(LEAVES, _letter(links)), Part(ENTERS, _letter(links))
        row[out], row[back], links = row[pipe.source], row[pipe.target], links + 1
        boxes[out] = boxes[back] = _LINK
        pieces += [pipe._replace(target=out), pipe._replace(source=back)]
    whole, top = Layout({}, {}), 0.0
    for number in sorted(set(row.values())):
        own = {part: size for part, size in boxes.items() if row[part] == number}
        one = lay_out(own, [pipe for pipe in pieces if pipe.source in own]).at(0, top)
        whole = Layout(whole.boxes | one.boxes, whole.lines | one.lines)
        top = one.extent()[1][1] + _BETWEEN_ROWS
    return whole if whole.extent()[1][0] < 0.8 * strip.extent()[1][0] else strip


def _cuts(strip: Layout, width: float) -> list[float]:
    left, right = 0.0, strip.extent()[1][0]
    if (count := math.ceil(right / width - 0.15)) < 2:
        return []
    spans = [sorted(line[[0, -1], 0]) for line in strip.lines.values()]
    crossing = {x: sum(a < x < b for a, b in spans) for x in _gaps(strip)}
    cuts = []
    for rows in range(count, 1, -1):
        span = (right - left) / rows
        near = (x for x in crossing if left + 0.5 * span < x < right - 0.4 * span)
        if allowed := [x for x in near if crossing[x] <= _MOST_LINKS]:
            left = min((crossing[x] + abs(x - left - span) / 200, x) for x in allowed)[1]
            cuts.append(left)
    return cuts


def _gaps(strip: Layout) -> Iterator[float]:
    """The places between two columns of boxes."""
    reached = None
    for x, _, across, _ in sorted(map(tuple, strip.boxes.values())):
        if reached is not None and x > reached:
            yield (reached + x) / 2
        reached = max(reached or 0, x + across)


def _letter(number: int) -> str:
    rounds, place = divmod(number, len(ascii_uppercase))
    return ascii_uppercase[place] + (str(rounds + 1) if rounds else "")
