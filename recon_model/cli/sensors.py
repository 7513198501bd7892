"""`recon sensors`: what each sensor is worth, and where the next ones should go."""

import sys
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from recon_model.cli import options, outputs, terminal
from recon_model.errors import DataError

if TYPE_CHECKING:
    from recon_model.reports.page import Page


def _names(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=f"{text} May be repeated.")


@options.with_groups
def sensors(
    model: options.Model,
    measurements: options.Measurements = None,
    kpi: Annotated[
        str | None, Option(metavar="NAME", help="A variable or named expression to make precise.")
    ] = None,
    observe: Annotated[list[str] | None, _names("NAME", "A variable to make observable.")] = None,
    count: Annotated[int | None, Option(help="The most sensors to add.")] = None,
    budget: Annotated[float | None, Option(help="The most to spend.")] = None,
    candidate: Annotated[
        list[str] | None, _names("NAME[=SIGMA]", "A candidate; by default, all that is unmeasured.")
    ] = None,
    candidates: Annotated[
        Path | None, Option(metavar="FILE", help="A table of candidates: variable, sigma, cost.")
    ] = None,
    cost: Annotated[list[str] | None, _names("NAME=COST", "A candidate's cost, else 1.")] = None,
    duplicates: Annotated[
        bool, Option("--duplicates", help="Also offer a second sensor like each installed one.")
    ] = False,
    nominal: Annotated[list[str] | None, _names("NAME=VALUE", "A nominal value.")] = None,
    power: Annotated[float, Option(help="The chance of detecting the smallest bias.")] = 0.9,
    alpha: options.Alpha = 0.05,
    time_limit: Annotated[float, Option(help="Seconds to spend proving a choice the best.")] = 10,
    correlations: options.Correlations = None,
    solver: options.Solver = "auto",
    everything: options.All = False,
    as_json: options.Json = False,
    output: options.Output = None,
    *,
    reading: options.Reading,
) -> None:
    """Rate each sensor, and choose the next ones. Nominal values will do for readings."""
    from recon_model.cli.loading import load
    from recon_model.design import SensorNetwork
    from recon_model.design.guesses import NominalError
    from recon_model.files.writing.documents import header

    if candidate and candidates:
        raise DataError("Give --candidate or --candidates, not both.")
    if kpi is not None and observe:
        raise DataError("Give --kpi or --observe, not both.")
    problem = load(model, measurements, correlations, reading, readings=False)
    inputs = [*problem.inputs, *([candidates] if candidates else [])]
    outputs.check(inputs, output, beside=["candidates", "variables", "proposal"])
    with redirect_stdout(sys.stderr):
        network = SensorNetwork(
            problem.model,
            problem.measurements,
            nominal=_numbers(nominal, "--nominal"),
            candidates=dict(map(_split, candidate)) if candidate else candidates,
            costs=_numbers(cost, "--cost"),
            duplicates=duplicates,
            correlations=problem.correlations,
            solver=solver,
        )
        wanted = observe or None
        tables, unrated = {}, []
        try:
            tables["sensors"] = network.assess(kpi, power=power, alpha=alpha)
        except NominalError as error:
            # What is observable does not depend on the values, so that can still be answered.
            if kpi is None and (wanted or "unobservable" in network.variables["status"].array):
                unrated.append(str(error))
            else:
                raise
        tables |= {
            "candidates": network.rank(kpi, observable=wanted),
            "variables": network.variables,
        }
        if (
            kpi is None
            and count is None
            and budget is None
            and (wanted or not (candidate or candidates))
        ):
            proposal = network.cheapest(wanted, time_limit=time_limit)
        else:
            # With the user's own candidates and no limit, observe as much as they allow.
            most = len(tables["candidates"]) if kpi is None and budget is None else None
            proposal = network.best(
                kpi,
                observable=wanted,
                count=most if count is None else count,
                budget=budget,
                time_limit=time_limit,
            )
    proposal = replace(proposal, notes=(*unrated, *proposal.notes))
    fields = "sensors cost optimal observable unobservable kpi sigma_before sigma_after summary"
    document = {
        **header("sensor design"),
        "name": problem.name,
        **tables,
        "proposal": {field: getattr(proposal, field) for field in fields.split()},
        "notes": proposal.notes,
    }
    if as_json:
        terminal.print_json(document)
    else:
        basis = [f'The sensors of "{problem.name}", at its nominal values.']
        basis += [] if kpi is None else [str(network.estimate(kpi))]
        terminal.print_page(_page(tables, proposal, power, basis), everything)
    outputs.write(output, tables | {"proposal": proposal.sensors}, document)


def _page(tables: dict[str, Any], proposal: Any, power: float, basis: list[str]) -> "Page":
    """The proposal, and then what it rests on."""
    from recon_model.reports.page import UNKNOWN, Page, Table, Verdict

    has_aim = proposal.kpi is not None or proposal.observable or proposal.unobservable
    if not has_aim:
        answer = (
            "No further sensor is needed for observability.\n"
            "--kpi NAME finds those that make a variable precise."
        )
    elif not len(tables["candidates"]):
        answer = "There are no candidates.\nGive --duplicates or --candidate NAME."
    else:
        answer = proposal.summary
    headline, *details = answer.splitlines()
    sections = [Table("Proposal", "", proposal.sensors, glance=40)]
    if has_aim:
        sections.append(Table("Each candidate alone", "", tables["candidates"], glance=10))
    if "sensors" in tables:
        legend = f"The measurement test finds the detectable bias {100 * power:g} % of the time; "
        legend += "inf is never."
        legend += (
            "" if proposal.kpi is None else " The kpi shift is what that bias does to the KPI."
        )
        sections.append(Table("Installed sensors", "", tables["sensors"], glance=40, legend=legend))
    verdict = Verdict(UNKNOWN, headline, details)
    return Page("Sensor design", "", verdict, {}, proposal.notes, sections, in_short=basis)


def _split(entry: str) -> tuple[str, str | None]:
    name, sign, value = entry.rpartition("=")
    return (name.strip(), value.strip()) if sign else (entry.strip(), None)


def _numbers(entries: list[str] | None, option: str) -> dict[str, float]:
    return options.named_numbers(entries, f"{option} takes NAME=NUMBER, such as S1.F=2.5")
