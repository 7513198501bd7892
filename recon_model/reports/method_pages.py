"""The pages of a comparison of strategies, and of a power study."""

from functools import partial

from recon_model.comparison import Comparison, SuiteComparison
from recon_model.comparison.suite_comparison import heading
from recon_model.comparison.table import brief_table, in_worse_minima, is_optimal
from recon_model.gross_errors import PowerStudy
from recon_model.reports.method_plots import WIDE, plot_convergence, plot_power, plot_profile
from recon_model.reports.page import BAD, DOUBT, GOOD, UNKNOWN, Page, Plot, Table, Verdict, appendix
from recon_model.reports.verdicts import names
from recon_model.wording import counted

_SUITE = (
    "Optimal: runs that reached the lowest objective found. Approximate and worse: runs above it. "
    "Fastest: wins in CPU time. Slowdown: its time over the winner's, where it was optimal."
)
_STRATEGIES = (
    "Gap: above the lowest objective. Residual: the worst, in units of its noise. From best "
    "(largest) and from truth (root mean square): in the sensors' sigmas."
)
_POWER = (
    "Alarms: trials with one. Power: faults named. Blamed: sound meters named in a trial. Exact: "
    "trials in which the faults, and nothing else, are named. Each has its standard error."
)
_NO_SOLUTION = Verdict(BAD, "No strategy found a solution.")


def comparison_page(comparison: Comparison, brief: bool) -> Page:
    """Whether the strategies agree, their table, and how each converged."""
    runs, sets = comparison.runs, comparison.runs["set"].nunique()
    sections: list[Table | Plot] = [
        Table("Strategies", "", brief_table(comparison), glance=40, legend=_STRATEGIES)
    ]
    if numbers := [number for (_, number), table in comparison.histories.items() if len(table)]:
        draw = partial(plot_convergence, comparison, set_number=min(numbers))
        sections += [
            Plot(f"The {y} by iteration", partial(draw, y=y), WIDE)
            for y in ("objective", "residual")
        ]
    if sets > 1:
        first = runs.sort_values("status", key=lambda s: s != "failed", kind="stable")
        about = "Each strategy on each set of readings, failures first."
        frame = first[first["status"] != "not applicable"].set_index("solver")
        frame = frame.dropna(axis="columns", how="all")
        sections.append(appendix("Runs", about, frame, "runs"))
    facts = {"Strategies": str(len(comparison.summary)), "Sets of readings": f"{sets:,}"}
    verdict = _verdict(comparison)
    kind, basis = "Comparison of strategies", f"Strategies on {counted(sets, 'set')} of readings."
    return Page(kind, "", verdict, facts, comparison.notes, sections, in_short=[basis])


def suite_page(suite: SuiteComparison, brief: bool) -> Page:
    """The leading strategy, the performance profile, and the winner on each problem."""
    summary, count = suite.summary, len(suite.runs) // len(suite.summary)
    leader = summary.sort_values(["optimal", "slowdown"], ascending=[False, True]).index[0]
    if optimal := summary.at[leader, "optimal"]:
        reached = f"it reached the lowest objective in {optimal:,} of {count:,} runs"
        tone = GOOD if optimal == count else DOUBT
        verdict = Verdict(tone, f"{leader} leads: {reached}.", ["Ties go to the quicker."])
    else:
        verdict = _NO_SOLUTION
    runs = suite.runs.set_index("problem")
    runs = runs.iloc[is_optimal(suite.runs).to_numpy().argsort(kind="stable")]
    winners = suite.winners().join(suite.problems[["variables"]])
    sections: list[Table | Plot] = [
        Plot("Performance profile", partial(plot_profile, suite), WIDE),
        Table("Strategies", "", summary, glance=40, legend=_SUITE),
        Table("Problems", "The winner on each.", winners, glance=0, home="winners()"),
        appendix("Runs", "Those that missed the optimum come first.", runs, "runs"),
    ]
    facts = {"Problems": f"{len(suite.problems):,}", "Seed": str(suite.settings.get("seed"))}
    kind, basis = "Comparison over a suite", f"{heading(suite)}."
    return Page(kind, "", verdict, facts, suite.notes, sections, in_short=[basis])


def power_page(study: PowerStudy, brief: bool) -> Page:
    """Each method's false alarms, its power, and the sound meters that it blames."""
    table = study.table
    clean = table[table["size"] == "-"]
    details = [
        f"With no fault, {row.method} raises an alarm in {100 * row.alarms:.1f} ± "
        f"{100 * row.alarms_se:.1f} % of trials."
        for row in clean.itertuples()
    ]
    details.append("Powers can be compared only between methods that raise as many false alarms.")
    verdict = Verdict(UNKNOWN, "How often each method finds faults that were planted.", details)
    methods = study.brief().set_index("method")
    by_fault = study.by_fault.set_index("method").round(3)
    sections: list[Table | Plot] = [
        Plot("Power", partial(plot_power, study), WIDE),
        Plot("Sound meters blamed", partial(plot_power, study, y="blamed"), WIDE),
        Table("Methods", "", methods, glance=60, home="table", legend=_POWER),
        appendix("Results by fault", "The trials that hold each fault.", by_fault, "by_fault"),
    ]
    return Page("Power study", "", verdict, {}, study.notes, sections)


def _verdict(comparison: Comparison) -> Verdict:
    runs, summary = comparison.runs, comparison.summary
    solved, failed = (summary.index[summary[status] > 0] for status in ("solved", "failed"))
    if not len(solved):
        if len(failed):
            return _NO_SOLUTION
        return Verdict(UNKNOWN, "None of these strategies applies to the model.")
    worse, above = in_worse_minima(comparison), runs.loc[~is_optimal(runs), "solver"].unique()
    sound = summary.loc[solved.difference(above), "solve_seconds"].sort_values()
    details = []
    if len(sound) > 1:
        details.append(
            f"Of those that always reach the lowest objective, {sound.index[0]} was quickest here "
            f"({sound.iloc[0]:.2g} s) and {sound.index[-1]} slowest ({sound.iloc[-1]:.2g} s). "
            "Times differ from run to run."
        )
    details.append("This compares the strategies. It does not say that the readings are sound.")
    if len(worse):
        return Verdict(BAD, f"The strategies disagree: {names(worse)} stopped higher.", details)
    if len(failed):
        return Verdict(DOUBT, f"Not every strategy succeeds: {names(failed)} failed.", details)
    if len(declined := solved[summary.loc[solved, "not_applicable"] > 0]):
        return Verdict(DOUBT, f"Not every strategy answers: {names(declined)} gave up.", details)
    if len(near := solved.intersection(above)):
        return Verdict(DOUBT, f"The optimum is only approximated by {names(near)}.", details)
    if len(solved) == 1:
        return Verdict(UNKNOWN, f"Only {solved[0]} ran, so there is nothing to compare.", details)
    return Verdict(GOOD, f"{len(solved)} strategies reach the same optimum.", details)
