"""Signals that stop moving, found chunk by chunk."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from recon_model.history.runs import equal_runs
from solvers.core.arrays import Floats, Ints

_KEPT = 200  # spells of one signal


class Spell(NamedTuple):
    """Equal readings in a row, with the numbers and labels of the first and last row."""

    length: int
    value: float
    first: int
    last: int
    began: object
    ended: object


class Repeats:
    """One signal's longest spells, and how often it repeats itself at all.

    Missing readings do not end a spell. Zeros end one and start none: a shut stream reads zero.
    """

    def __init__(self, shortest: int) -> None:
        self.shortest, self.readings, self.changes = shortest, 0, 0
        self._singles = 0
        self.open: Spell | None = None
        self._longest: list[Spell] = []

    def add(self, signal: Floats, index: pd.Index, rows_before: int) -> tuple[Ints, Ints]:
        """Take in more rows. Returns the first and last row of each long spell among them."""
        rows = np.flatnonzero(~np.isnan(signal))
        if not len(rows):
            return rows, rows
        starts, lengths = equal_runs(signal[rows])
        values, before = signal[rows[starts]], self.open
        firsts, lasts = rows[starts] + rows_before, rows[starts + lengths - 1] + rows_before
        self.readings += int(lengths[values != 0].sum())
        self.changes += int((values != 0).sum())
        if before is not None and before.value == values[0]:
            lengths[0], firsts[0] = lengths[0] + before.length, before.first
            self.changes -= int(values[0] != 0)
        elif before is not None:
            self._longest.append(before)
            self._singles += before.length == 1
        self._singles += int((lengths[:-1] == 1).sum())

        def spell(k: int) -> Spell:
            row = firsts[k] - rows_before
            began = before.began if before is not None and row < 0 else index[row]
            ended = index[lasts[k] - rows_before]
            return Spell(int(lengths[k]), values[k], int(firsts[k]), int(lasts[k]), began, ended)

        long = np.flatnonzero((lengths >= self.shortest) & (values != 0))
        ended_here = long[long < len(starts) - 1]
        longest = ended_here[np.argsort(-lengths[ended_here], kind="stable")[:_KEPT]]
        self._longest += map(spell, longest)
        self._longest, self.open = self._ranked(self._longest)[:_KEPT], spell(-1)
        return firsts[long], lasts[long]

    def frozen(self, level: float) -> list[tuple[Spell, float]]:
        """The spells too long for this signal's habits, each with its p-value.

        A rounded signal, or one held between samples, repeats often and so needs a longer spell.
        The chance of a repeat has a Beta(1, 5) prior, updated with the rest of the record.
        """
        frozen, repeats, changes = [], self.readings - self.changes, self.changes
        spells = self._ranked([*self._longest, *([self.open] if self.open else [])])
        # A rounded signal that moves slowly dwells on each value, far longer than chance would.
        coarse = self._singles < 0.8 * self.changes
        for k, spell in enumerate(spells):
            if coarse and k + 3 < len(spells) and 4 * spells[k + 3].length > spell.length:
                break
            a, b = 1 + repeats - (spell.length - 1), 5 + changes - 1
            chance = np.exp(special.betaln(a + spell.length - 1, b) - special.betaln(a, b))
            if (p := float(chance * self.changes)) < level:
                frozen.append((spell, p))
                repeats, changes = a - 1, changes - 1
        return frozen

    def _ranked(self, spells: list[Spell]) -> list[Spell]:
        long = (spell for spell in spells if spell.length >= self.shortest and spell.value != 0)
        return sorted(long, key=lambda spell: (-spell.length, spell.first))
