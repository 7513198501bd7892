"""Which sensors and units, over which periods, explain the pooled balances, and how surely.

Enough rows make one fault significant on all its neighbours. So terms are added one at a time, the
most probable first, for as long as anything is significant; then each is chosen again with the
others allowed for. A fault of an irregular shape takes several terms in one column.

`statistics.search` needs the information between all pairs of faults. Here every shape in every
column is one, some 54,000 for a month of 28 meters, so only the chosen terms' rows are formed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from recon_model.history.information import correlations, unit_scales
from recon_model.history.regression import Regression, Term
from recon_model.history.shapes import ENDED, GAIN, OFFSET, ONGOING, THROUGHOUT, Shape, Shapes
from recon_model.statistics.evidence import log_evidence, log_evidence_of_one, positive_share
from recon_model.statistics.prior import LEAK_RARITY
from solvers.core.arrays import Floats, Ints, Mask

MOST_TERMS = 100
_MOST_RETRIED = 8  # terms
_TYPICAL_SIZE = 3.0  # sigmas
# The shares of offsets, gain errors and drifts. A hole leaks by its pressure, not by the load.
_SENSOR_FORMS, _LOSS_FORMS = np.array([[0.55], [0.25], [0.2]]), np.array([[0.75], [0.05], [0.2]])
_CLOSE, _HOPELESS = 12.0, 40.0  # in the sum of squares, below the best
_ALIKE, _RELATED = 0.99, 0.1  # correlations between the tests of two columns
_AGAIN = 2.0  # the log odds in favour of a column that is at fault already
_MOST_ROUNDS = 6
# The shares of alpha by timing. They leave room for the variances being estimates, and for an early
# step being a test of its own, as a late one is.
_ALPHA_SHARES = 0.1, 0.15, 0.1
_ENDED_SHARE, _ONGOING_SHARE = 0.55, 0.45  # the same where all of each sigma is noise


class Choice(NamedTuple):
    """The best term to add to some others.

    `log_odds` has, by column, those of a further fault there against none. `log_prior` makes the
    term's own evidence up to its column's odds. `gain` is the chance that it is a gain error
    rather than an offset.
    """

    term: Term
    log_odds: Floats
    log_prior: float
    gain: float
    z: float
    p_value: float


class Attribution:
    """The search at the level `alpha`. `sigmas` are the sensors'; the other columns are losses."""

    def __init__(
        self, regression: Regression, sigmas: Floats, one_sided: Mask, is_linear: bool, alpha: float
    ) -> None:
        self.regression, self._one_sided, self._alpha = regression, one_sided, alpha
        total, shapes = regression.W.sum(axis=0), regression.shapes
        seen = regression.w.any(axis=0)
        likeness = np.abs(correlations(total)) * np.outer(seen, seen)
        self._alike, self._related = likeness > _ALIKE, likeness > _RELATED
        self._tests = (1 / (likeness[seen] > 1 - 1e-9).sum(axis=1) / (1 + one_sided[seen])).sum()
        is_sensor = np.arange(len(total)) < len(sigmas)
        # What has no sigma of its own is measured by what one row would show of it.
        typical = np.append(sigmas, np.zeros(len(total) - len(sigmas)))
        typical = np.where(typical > 0, typical, unit_scales(total) * regression.rows.sum() ** 0.5)
        self._tau = _TYPICAL_SIZE * np.where(seen, typical, 1.0)
        odds = np.where(is_sensor, 1, 1 / LEAK_RARITY) / max((seen & is_sensor).sum(), 5)
        forms = np.where(is_sensor, _SENSOR_FORMS, _LOSS_FORMS)
        self._log_prior = np.log(odds * forms)[shapes.form] + shapes.log_prior[:, None]
        # Linearising leaves a little of each row's noise as bias, and a little of each fault.
        floor, self._leftover = (0.0, 0.01) if is_linear else (0.1, 0.1)
        self._least = floor**2 * shapes.squares(regression.rows[:, None], np.ones((1, 1)))
        self._timings = [shapes.timing == timing for timing in (THROUGHOUT, ONGOING, ENDED)]
        self._timings[THROUGHOUT] &= shapes.form == OFFSET  # a specification bounds the level
        self._chosen: dict[tuple[frozenset[Term], int | None], Choice | None] = {}

    def search(self) -> list[tuple[Choice, Floats]]:
        """The terms of the best account, each with the probability that it is in each column."""
        first = self._settled([])
        accounts = [first]
        # Two faults together can pass for a third, so look again without each suspect in turn.
        for column in dict.fromkeys(choice.term.column for choice in first[:_MOST_RETRIED]):
            apart = [choice for choice in first if not self._related[column, choice.term.column]]
            neighbours = sum(choice.term.column != column for choice in first) - len(apart)
            if neighbours and len(first) - len(apart) <= _MOST_RETRIED:
                accounts.append(self._settled(apart, barred=column))
        scores = np.array([self._score(account) for account in accounts])
        best = accounts[int(scores.argmax())]
        others = {
            frozenset(choice.term.column for choice in accounts[k]): scores[k] - scores.max()
            for k in scores.argsort()
        }
        return [(choice, self._probabilities(choice, best, others)) for choice in best]

    def _settled(self, account: list[Choice], barred: int | None = None) -> list[Choice]:
        """Terms that leave nothing significant. The first round passes over a `barred` column."""
        account = list(account)
        for _ in range(_MOST_ROUNDS):
            before = _terms(account)
            while len(account) < MOST_TERMS and (choice := self._choose(account, barred)):
                account.append(choice)
            # An early choice was made under the smear of later ones.
            for _ in range(len(account)):
                del account[0]
                if choice := self._choose(account, None):
                    account.append(choice)
            if barred is None and set(_terms(account)) == set(before):
                break
            barred = None
        return account

    def _choose(self, account: Sequence[Choice], barred: int | None) -> Choice | None:
        if (key := (frozenset(_terms(account)), barred)) not in self._chosen:
            self._chosen[key] = self._most_probable(_terms(account), barred)
        return self._chosen[key]

    def _most_probable(self, terms: list[Term], barred: int | None) -> Choice | None:
        """The term to add to these, or None if nothing is significant."""
        d, w, before = self.regression.tests(terms)
        squares = np.divide(d * d, w, out=np.zeros(w.shape), where=w > 0)
        squares[:, self._one_sided] *= d[:, self._one_sided] > 0
        if barred is not None:
            squares[:, self._alike[barred]] = 0.0
        is_real = (squares > self._least) & (np.abs(d) > self._leftover * np.abs(before - d))
        top, p_value = self._most_significant(squares * is_real, terms)
        if p_value >= self._alpha:
            return None

        columns = np.flatnonzero(squares.max(axis=0) > max(top - _HOPELESS - top / 100, 0))
        d, w = d[:, columns], w[:, columns]
        odds, tau = self._odds(d, w, squares[:, columns], columns)
        log_odds = np.full(len(self._tau), -np.inf)
        log_odds[columns] = np.logaddexp.reduce(odds, axis=0)

        # Among equals, a column that is at fault already is the likelier to need another term.
        favoured = log_odds[columns] + _AGAIN * np.isin(columns, [term.column for term in terms])
        close = squares[:, columns].max(axis=0) > top - _CLOSE - top / 100
        place = int(np.where(close, favoured.round(6), -np.inf).argmax())
        shapes, own, column = self.regression.shapes, odds[:, place], int(columns[place])
        weights = np.exp(own - own.max())
        kinds = 2 * shapes.form + (shapes.timing == ENDED)
        k = int(np.where(kinds == np.bincount(kinds, weights).argmax(), own, -np.inf).argmax())
        forms = np.bincount(shapes.form, weights, 3) + 1e-300
        shape, refining = shapes[k], 0.0
        if shapes.timing[k] == ENDED:
            square, shape = self._ended(own, column, terms)
            # The exact span has only its share of the prior of the coarse one.
            share = np.log(max((shape.last - shape.first) ** 2 / 16, 1))
            refining = np.clip((square - squares[k, column]) / 2, 0, share)
        # Rounded, so that a term that is chosen again is the same term.
        width = self._tau[column] * 2 ** np.round(np.log2(tau[k, place] / self._tau[column]))
        log_prior = log_odds[column] - log_evidence_of_one(d[k, place], w[k, place], width)
        gain = forms[GAIN] / (forms[GAIN] + forms[OFFSET])
        term, z = Term(column, shape, float(width)), np.sqrt(squares[:, column].max())
        return Choice(term, log_odds, log_prior - refining, gain, z, p_value)

    def _most_significant(self, squares: Floats, terms: list[Term]) -> tuple[float, float]:
        """The largest z² of the timing that noise is least likely to imitate, and its p-value."""
        peaks = np.array([squares[rows].max(axis=0, initial=0.0) for rows in self._timings])
        # Beside another term in its column, a constant is one more change in time.
        peaks[THROUGHOUT, [term.column for term in terms]] = 0.0
        tests = [(top, self._p_value(top, timing)) for timing, top in enumerate(peaks.max(axis=1))]
        return min(tests, key=lambda test: (test[1], -test[0]))

    def _odds(self, d: Floats, w: Floats, squares: Floats, columns: Ints) -> tuple[Floats, Floats]:
        """The log odds of each shape in these columns, and the width of its size's prior."""
        typical = self._tau[columns]
        # A size far beyond the typical gets the width that suits it, at the cost that a Cauchy
        # prior would ask, so that a failed meter is one fault and not several.
        tau = np.sqrt(np.maximum(typical**2, (squares - 1) / np.where(w > 0, w, 1)))
        odds = log_evidence_of_one(d, w, tau) - np.log(tau / typical) + self._log_prior[:, columns]
        signed = self._one_sided[columns]
        odds[:, signed] += positive_share(d[:, signed] / np.sqrt(w + tau**-2)[:, signed])
        odds[w <= 0] = -np.inf
        return odds, tau

    def _ended(self, odds: Floats, column: int, terms: list[Term]) -> tuple[float, Shape]:
        """The best span that has ended, and its z²; `odds` are those of a coarse grid."""
        regression, fits = self.regression, []
        grid, periods = regression.shapes, len(regression.d)
        for form in np.unique(grid.form[grid.timing == ENDED]):
            own = (grid.form == form) & (grid.timing == ENDED)
            shape = grid[int(np.where(own, np.maximum(odds, -1e300), -np.inf).argmax())]
            for moves_first in (True, False, True):
                first = np.arange(shape.last) if moves_first else np.array(shape.first)
                last = np.array(shape.last) if moves_first else np.arange(shape.first, periods) + 1
                shapes = Shapes(form, first, last, regression.edges)
                d, w, _ = regression.tests_of(shapes, column, terms)
                squares = (d * d / np.where(w > 0, w, np.inf))[:, 0]
                # Of spans that differ only by periods without readings, the shortest.
                best = np.flatnonzero(squares >= (1 - 1e-12) * squares.max())
                shape = shapes[best[-1 if moves_first else 0]]
            fits.append((squares.max() / 2 + np.log(_SENSOR_FORMS[form, 0]), squares.max(), shape))
        return max(fits)[1:]

    def _p_value(self, square: float, timing: int) -> float:
        """For all columns and spans together."""
        z, shapes = np.sqrt(square), self.regression.shapes
        if self.regression.has_systematic:
            chance = shapes.scan_p_value(z, timing) / _ALPHA_SHARES[timing]
        elif timing == ENDED:
            chance = shapes.scan_p_value(z, ENDED) / _ENDED_SHARE
        else:  # A constant is then one more step.
            chance = shapes.scan_p_value(z, ONGOING) / _ONGOING_SHARE
        chance *= max(self._tests, 1)
        return min(chance, 1.0) if square > 4 else 1.0

    def _score(self, account: Sequence[Choice]) -> float:
        """The log of its posterior odds against no fault."""
        if not (terms := _terms(account)):
            return 0.0
        tau, unsigned = np.array([term.tau for term in terms]), np.zeros(len(terms), bool)
        evidence = log_evidence(*self.regression.normal_equations(terms), tau, unsigned)
        return float(evidence + sum(choice.log_prior for choice in account))

    def _probabilities(
        self, choice: Choice, best: Sequence[Choice], accounts: dict[frozenset[int], float]
    ) -> Floats:
        """Against no fault, one in another column, and accounts that differ in more than that."""
        column, named = choice.term.column, {other.term.column for other in best}
        log_odds, besides = choice.log_odds.copy(), [0.0]
        for columns, score in accounts.items():
            if column not in columns:
                new, odds = list(columns - named), choice.log_odds[column] + score
                # If it only has another column in this one's place, it is counted already.
                if odds > special.logsumexp([*choice.log_odds[new], 0.0]) + 1:
                    besides.append(odds)
                    log_odds[new] = np.logaddexp(log_odds[new], odds)
        return np.exp(log_odds - special.logsumexp([*choice.log_odds, *besides]))


def _terms(account: Sequence[Choice]) -> list[Term]:
    return [choice.term for choice in account]
