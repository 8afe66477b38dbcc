"""Colour regions so that neighbours differ."""

import heapq

import numpy as np

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
PALETTE = np.array(
    [(230, 159, 0), (86, 180, 233), (0, 158, 115), (240, 228, 66), (0, 114, 178), (213, 94, 0), (204, 121, 167)],
    np.uint8,
)
# Colours that are too alike, for some readers, once they are only a tint: the blues, the warm ones, green and pink.
ALIKE = ((1, 4), (0, 3), (0, 5), (2, 6), (2, 4))
UNKNOWN = (128, 128, 128)


def colour_regions(count: int, pairs: np.ndarray) -> np.ndarray:
    """Index the palette for labels 1 to `count`, of which `pairs` touch.

    A label has the palette's next colour unless a neighbour has it, or one like it. In any map
    some region has at most five neighbours; colouring those last means that seven colours always do.
    """
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for first, second in (pairs - 1).tolist():
        neighbours[first].append(second)
        neighbours[second].append(first)
    degrees = [len(around) for around in neighbours]
    waiting = [-region for region in range(count) if degrees[region] < len(PALETTE)]
    heapq.heapify(waiting)
    order = []
    while waiting:
        order.append(region := -heapq.heappop(waiting))
        for other in neighbours[region]:
            degrees[other] -= 1
            if degrees[other] == len(PALETTE) - 1:
                heapq.heappush(waiting, -other)
    colours = [-1] * count
    # Regions that were given may lie in several pieces, and then need not form a map.
    order += sorted(set(range(count)).difference(order))
    for region in reversed(order):
        taken = {colours[other] for other in neighbours[region]}
        choices = ((region + shift) % len(PALETTE) for shift in range(len(PALETTE)))
        like = {colour for pair in ALIKE if taken.intersection(pair) for colour in pair}
        colours[region] = min(choices, key=lambda colour: (colour in taken, colour in like))
    return np.array(colours, int)
