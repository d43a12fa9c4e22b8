"""Step 1, P6 to P8: join the ends greedily, strongest contrast first, then retry those left alone."""

from dataclasses import dataclass

import numpy as np

from applications.inpainting.edge_linking.ends import Ends
from applications.inpainting.edge_linking.geometry import Path, arc
from applications.inpainting.edge_linking.options import Options
from applications.inpainting.edge_linking.pairing import Partner, possible_partners, strongest_first
from applications.inpainting.edge_linking.surroundings import Surroundings
from applications.inpainting.edge_linking.web import Web

_TURNS = np.array([0, 0.5, -0.5, 1, -1])  # The shares of `angle` that a lone edge tries, in this order.


@dataclass(frozen=True)
class Link:
    """An edge, carried on through the hole.

    Attributes
    ----------
    path : tuple of (row, column)
        Points joined by straight lines. The first lies on the known part of the edge.
    paired : bool
        Whether the edge found a partner. If an earlier link lies between the two, each makes a link that stops there.
        A lone edge runs on to another link, or to the border of the image.
    """

    path: tuple[tuple[float, float], ...]
    paired: bool


def path_of(link: Link) -> Path:
    return [complex(column, row) for row, column in link.path]


def link_ends(near: Surroundings, ends: Ends, options: Options) -> tuple[Link, ...]:
    linker, order = _Linker(near, ends, options), strongest_first(ends)
    for end in order:
        linker.pair(end, may_turn=False)
    for end in order:
        linker.meet_overshoot(end)
    for end in order:
        linker.pair(end, may_turn=True)
    for end in order:
        linker.run_on(end)
    return tuple(linker.links)


class _Linker:
    """Each public method tries one way to link an end, and does nothing if the end is already linked."""

    def __init__(self, near: Surroundings, ends: Ends, options: Options) -> None:
        self.links: list[Link] = []
        self._is_curved = options.curved
        self._tails, self._tips, self._headings = ends.tails.tolist(), ends.tips.tolist(), ends.headings.tolist()
        self._partners = possible_partners(near, ends, options)
        self._is_free = [True] * len(ends.tips)
        self._web, self._overshoots = Web(), Web()

        # Where each end would leave the hole, at each turn.
        turned = ends.headings[:, None] * np.exp(1j * options.angle * _TURNS)
        runs = near.run_through_hole(ends.tips.repeat(len(_TURNS)), turned.ravel()).reshape(turned.shape)
        exits = ends.tips[:, None] + (runs + 0.5) * turned
        self._exits, self._leaves_image = exits.tolist(), near.at(exits[:, 0]) == 0

    def pair(self, end: int, *, may_turn: bool) -> None:
        for partner in self._partners[end]:
            if self._is_free[end] and self._is_free[partner.end] and (may_turn or not partner.needs_turning):
                self._join(end, partner)

    def meet_overshoot(self, end: int) -> None:
        """Meet a linked edge that is carried on past its corner, as where three edges make a fork."""
        if self._is_free[end] and (crossing := self._overshoots.first_crossing(self._tips[end], self._exits[end][0])):
            path = [self._tips[end], *crossing]
            self._draw(end, self._web.until_stopped(path) or path, paired=False)

    def run_on(self, end: int) -> None:
        """Run into a link, turning as little as need be, or straight out of the image."""
        if not self._is_free[end]:
            return
        for turn, way_out in enumerate(self._exits[end]):
            path = [self._tips[end], way_out]
            stopped = self._web.until_stopped(path)
            if stopped or (turn == 0 and self._leaves_image[end]):
                self._draw(end, stopped or path, paired=False)
                return

    def _join(self, end: int, partner: Partner) -> None:
        other, corner = partner.end, partner.corner
        if self._is_curved:  # A fitted line has the direction that a curved edge has at its middle.
            start, finish = ((self._tails[each] + self._tips[each]) / 2 for each in (end, other))
            path = arc(start, self._headings[end], finish, self._headings[other])
        else:
            path = [self._tips[end], *([] if corner is None else [corner]), self._tips[other]]
        forward, backward = self._web.until_stopped(path), self._web.until_stopped(path[::-1])
        if forward and backward:
            self._draw(end, forward, paired=True)
            self._draw(other, backward, paired=True)
            return
        self._draw(end, [*path, self._tails[other]], paired=True)
        self._is_free[other] = False
        if corner is not None and not self._is_curved and not partner.needs_turning:
            for each in (end, other):
                self._overshoots.add([corner, self._exits[each][0]])

    def _draw(self, end: int, path: Path, *, paired: bool) -> None:
        path = [self._tails[end], *path]
        self._is_free[end] = False
        self._web.add(path)
        self.links.append(Link(tuple((point.imag, point.real) for point in path), paired))
