"""A plant's sensors at its nominal operating point, and the questions to ask of them."""

import time
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from recon_model.arguments import checked_amount, checked_count
from recon_model.design import candidates as offered
from recon_model.design.assessment import assessment
from recon_model.design.guesses import Guesses, SigmaAlone
from recon_model.design.operating_point import OperatingPoint, installed_sensors, nominal_values
from recon_model.design.proposal import Proposal
from recon_model.design.question import Question
from recon_model.design.search import TIE, Search
from recon_model.errors import DataError
from recon_model.least_squares.analysis import STATUSES
from recon_model.least_squares.compiled import Bounds, check_model
from recon_model.least_squares.estimate import Estimate, estimate
from recon_model.measurements import as_correlations
from recon_model.statistics.limits import checked_alpha
from recon_model.wording import listing
from solvers import Strategy
from solvers.core.arrays import Floats


class SensorNetwork:
    """The sensors that a plant has, and those it could have. No real readings are needed.

    Parameters
    ----------
    model : Flowsheet or Pyomo block
        The balances.
    sensors : dict, DataFrame or path, optional
        Measurements as for `reconcile`, whose values are taken as nominal; or sensors without
        values, as for `Reconciler`. By default there are none yet.
    nominal : dict, optional
        ``{variable: value}`` in the model's units. They need not balance. A question whose answer
        depends on values that are left open is refused.
    candidates : names, dict or table, optional
        Sensors that could be added, as ``{variable: sigma}``; a table may have a column "cost". By
        default, every variable without a sensor.
    costs : dict or float, default 1
        The cost of each candidate.
    duplicates : bool, default False
        Whether to offer a second sensor like each installed one, called "second TAG".
    correlations, bounds, solver : optional
        As for `reconcile`.

    Examples
    --------
    >>> from case_studies import bypass
    >>> from recon_model import SensorNetwork
    >>> network = SensorNetwork(bypass.flowsheet(), {"S1.F": 1.0}, candidates={"S3.F": 1.0})
    >>> network.cheapest(["S2.F"]).chosen
    ['S3.F']
    """

    def __init__(
        self,
        model: Any,
        sensors: Any = None,
        *,
        nominal: Any = None,
        candidates: Any = None,
        costs: Any = None,
        duplicates: bool = False,
        correlations: Any = None,
        bounds: Bounds | None = None,
        solver: str | Strategy = "auto",
    ) -> None:
        self.model = check_model(model)
        hints = nominal_values(nominal, model)
        installed, readings = installed_sensors(sensors, model, hints[0])
        extra, tabled = offered.listed(model, installed, candidates, duplicates)
        pairs = as_correlations(correlations, installed.tags)
        options = {"correlations": pairs, "bounds": bounds, "solver": solver}
        self._point = OperatingPoint(model, installed, readings, extra, hints, options)
        self._guesses = Guesses(self._point)
        self._costs, remarks = offered.priced(extra, costs, tabled)
        self._notes = (*self._point.notes(), *remarks)

    @property
    def notes(self) -> list[str]:
        """What was assumed about the sensors and the nominal values."""
        return list(self._notes)

    @property
    def variables(self) -> pd.DataFrame:
        """Each free variable's nominal value, and its sigma and status as things stand."""
        present, names = self._point.present, list(self._point.compiled.free)
        columns = {
            "nominal": np.where(self._point.guessed, np.nan, present.x),
            "sigma": present.sigmas,
            "status": STATUSES[present.statuses(True)],
        }
        listed = {name: column[: len(names)] for name, column in columns.items()}
        return pd.DataFrame(listed, pd.Index(names, name="variable", dtype=str))

    @property
    def candidates(self) -> pd.DataFrame:
        """variable, sigma (in its own unit), unit and cost."""
        point = self._point
        columns = {
            "variable": [point.compiled.equations.variables[k] for k in point.candidate_columns],
            "sigma": point.candidate_sigmas,
            "unit": list(point.candidates.units),
            "cost": self._costs,
        }
        return pd.DataFrame(columns, pd.Index(point.candidates.tags, name="candidate", dtype=str))

    def estimate(self, kpi: Any) -> Estimate:
        """How well the installed sensors give a key figure.

        Parameters
        ----------
        kpi : str or Pyomo expression
            The key figure.

        Returns
        -------
        Estimate
            Its nominal value, its sigma, and each sensor's share of its variance.
        """
        found = estimate(self._point.present, kpi)
        self._guesses.refuse(f"The sigma of {found.name}", lambda p: estimate(p.present, kpi).sigma)
        if self._guesses.decide(lambda point: estimate(point.present, kpi).value):
            return SigmaAlone(found.name, np.nan, found.sigma, found.shares, found.sensitivities)
        return found

    def assess(
        self,
        kpi: Any = None,
        *,
        power: float = 0.9,
        alpha: float = 0.05,
        sidak: bool = True,
        test: str = "measurement",
    ) -> pd.DataFrame:
        """Each installed sensor's adjustability, detectability and smallest detectable bias.

        Parameters
        ----------
        kpi : str or Pyomo expression, optional
            A key figure whose precision matters.
        power : float, default 0.9
            The probability with which the detectable bias fails the test.
        alpha : float, default 0.05
            The test's chance of a false alarm.
        sidak : bool, default True
            Whether that is for all sensors together.
        test : {"measurement", "global"}, default "measurement"
            The test that is to detect the bias.

        Returns
        -------
        DataFrame
            By tag, in the sensor's unit. With a KPI, `kpi_shift` is how far the detectable bias
            would move it: the harm that can go unnoticed.

        Notes
        -----
        Adjustability is 1 − σ̂/σ and detectability √(1 − σ̂²/σ²), after Madron. The detectable bias
        is δ / √Wⱼⱼ, where δ² is the noncentrality that gives the power.
        """
        alpha = checked_alpha(alpha)
        if not (isinstance(power, Real) and alpha < power < 1):
            raise DataError(
                f"power is a probability between alpha and 1, such as 0.9, not {power!r}."
            )
        if test not in ("measurement", "global"):
            raise DataError(f'test is "measurement" or "global", not {test!r}.')

        def table(point: OperatingPoint) -> pd.DataFrame:
            found = None if kpi is None else estimate(point.present, kpi)
            return assessment(point.present, len(point.installed), found, alpha, sidak, power, test)

        self._guesses.refuse("What each sensor is worth", lambda p: table(p).select_dtypes(float))
        return table(self._point)

    def rank(self, kpi: Any = None, *, observable: Any = None) -> pd.DataFrame:
        """What each candidate would bring alone, best first.

        Parameters
        ----------
        kpi : str or Pyomo expression, optional
            A key figure whose precision matters.
        observable : names or Pyomo expressions, optional
            What is to become observable; by default every variable.

        Returns
        -------
        DataFrame
            The candidates with `kpi_sigma`; or without a KPI `observes`, the number of variables
            that each would make observable.
        """
        question = Question(self._point, kpi, observable)
        goal = question.goal(1)
        table = self.candidates
        if kpi is None:
            table["observes"] = (goal.loss - goal.next_losses()).astype(int)
            return table.sort_values(["observes", "cost"], ascending=[False, True], kind="stable")
        self._refuse_guessed_choice(question, 1)
        losses = goal.next_losses()
        table["kpi_sigma"] = np.sqrt(np.where(np.isfinite(losses), losses, np.nan))
        return table.sort_values(["kpi_sigma", "cost"], kind="stable")

    def best(
        self,
        kpi: Any = None,
        *,
        observable: Any = None,
        count: int | None = None,
        budget: float | None = None,
        time_limit: float = 10.0,
    ) -> Proposal:
        """Choose the sensors that make a KPI most precise, or the most variables observable.

        Of equally good sets, the cheapest is chosen.

        Parameters
        ----------
        kpi : str or Pyomo expression, optional
            A key figure whose precision matters.
        observable : names or Pyomo expressions, optional
            What is to become observable; by default every variable.
        count : int, optional
            The most sensors to add. With neither count nor budget, one.
        budget : float, optional
            The most that they may cost together.
        time_limit : float, default 10
            Seconds, after which the best set so far is returned, unproved.

        Returns
        -------
        Proposal
            The sensors to add, what they bring, and whether that is proved the best.
        """
        if count is None:
            count = 1 if budget is None else len(self._costs)
        costs, count = self._costs, checked_count(count, "count", 0)
        money = np.inf if budget is None else checked_amount(budget, "budget")
        most = min(count, int((np.cumsum(np.sort(costs)) <= money * (1 + TIE)).sum()))
        seconds = checked_amount(time_limit, "time_limit")
        question, now = Question(self._point, kpi, observable), time.perf_counter()

        seeds = []
        if most > 1 and question.is_open:
            cover = question.cover(costs, now + seconds / 3)
            price = costs[cover.chosen].sum()
            affordable = price <= money * (1 + TIE)
            if kpi is None and affordable and len(cover.chosen) <= most:
                return self._proposal(question, cover.chosen, cover.proved)
            if kpi is not None and cover.beyond.any():
                why = "All candidates together do not observe it."
                return self._proposal(question, [], True, why)
            if kpi is not None and cover.proved and not affordable:
                why = f"The cheapest way to observe it costs {price:g}."
                return self._proposal(question, [], True, why)
            seeds.append(cover.chosen.tolist())
            if kpi is not None and len(cover.chosen) > most:
                seeds.append(question.cover(np.ones(len(costs)), now + seconds / 2).chosen.tolist())
        search = Search(question.goal(most), costs, most, money, now + seconds)
        chosen, optimal = search.run(seeds, question.related)
        if kpi is not None and (len(chosen) or (most and not question.is_open)):
            self._refuse_guessed_choice(question, most)
        return self._proposal(question, chosen, optimal)

    def cheapest(self, observable: Any = None, *, time_limit: float = 10.0) -> Proposal:
        """Choose the cheapest sensors that make variables observable.

        Parameters
        ----------
        observable : names or Pyomo expressions, optional
            What is to become observable; by default every variable.
        time_limit : float, default 10
            Seconds, after which the best set so far is returned, unproved.

        Returns
        -------
        Proposal
            The sensors to add, what they bring, and whether that is proved the best.
        """
        seconds = checked_amount(time_limit, "time_limit")
        question = Question(self._point, observable=observable)
        cover = question.cover(self._costs, time.perf_counter() + seconds)
        if cover.beyond.any():
            names = listing(question.names[k] for k in np.flatnonzero(cover.beyond))
            raise DataError(
                f"All the candidates together do not make {names} observable. Offer more "
                "candidates, or ask for fewer variables."
            )
        return self._proposal(question, cover.chosen, cover.proved)

    def __repr__(self) -> str:
        point = self._point
        return (
            f"<SensorNetwork of {point.compiled.title!r}: {len(point.installed):,} sensors, "
            f"{len(point.candidates):,} candidates>"
        )

    def _refuse_guessed_choice(self, question: Question, most: int) -> None:
        """The KPI's variance with each candidate, and with all if several may go, is no guess."""

        def variances(point: OperatingPoint) -> Floats:
            alone = Question(point, question.kpi).goal(1).next_losses()
            if most == 1:
                return alone
            every = point.with_candidates(range(len(point.candidates)))
            return np.r_[alone, estimate(every, question.kpi).sigma ** 2]

        self._guesses.refuse(f"The best sensor for {question.names[0]}", variances)

    def _proposal(
        self, question: Question, chosen: Iterable[int], optimal: bool, *notes: str
    ) -> Proposal:
        """Every figure is worked out afresh with the chosen sensors in place."""
        point, places = self._point, sorted(chosen)
        after = point.with_candidates(places)
        was, now = question.observed(point.present), question.observed(after)
        names = np.array(question.names, dtype=object)
        gained, missing = tuple(names[now & ~was]), tuple(names[~now])
        table, notes = self.candidates.iloc[places], (*notes, *self._notes)
        if question.kpi is None:
            return Proposal(table, optimal, gained, missing, notes=notes)
        self._guesses.refuse(
            f"The sigma of {names[0]}",
            lambda p: [estimate(p.with_candidates(on), question.kpi).sigma for on in ([], places)],
        )
        old, new = (estimate(one, question.kpi).sigma for one in (point.present, after))
        return Proposal(table, optimal, gained, missing, names[0], old, new, notes)
