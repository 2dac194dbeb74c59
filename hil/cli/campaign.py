"""The command `flyaround campaign`, which flies a scenario with many seeds."""

from typing import Annotated, Any

import typer

from hil.cli import options
from hil.cli.output import Exit, print_json, print_table, progress_shown, say, say_where, warn

_WORST_SHOWN = 5


def campaign(
    scenario: options.ScenarioArgument = "iss-inspection",
    runs: Annotated[
        int, typer.Option(metavar="N", min=1, max=1_000_000, help="How many cases, for each swept value.")
    ] = 100,
    seed: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="Of the first case; the others count up from it.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=1024, help="Local processes. Default: one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Fly the cases on this Dask cluster.")
    ] = None,
    min_pass_percent: Annotated[
        str, typer.Option(metavar="P", help="The share of cases that must pass. None may be unsafe.")
    ] = "100",
    out: options.OutOption = None,
    overrides: options.SetOption = None,
    report: options.ReportFlag = True,
    junit: options.JunitOption = None,
    overwrite: options.OverwriteFlag = False,
    as_json: options.JsonFlag = False,
    sweep: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,C", help="Fly the same seeds with each value. Several give a grid."),
    ] = None,
) -> int:
    """Fly a scenario with many seeds. With the --out of an interrupted campaign, it resumes."""
    from hil.campaign.design import Design
    from hil.campaign.running import CampaignOptions, fly_campaign
    from hil.campaign.settings import parse_sweep, set_arguments
    from hil.campaign.store import id_of
    from hil.campaign.summary import describe_case, name_case, rerun_command
    from hil.results.junit import JunitCase, prepare_junit, write_junit

    share = options.parse_number(min_pass_percent, "--min-pass-percent", 0, 100)
    design = Design(scenario, options.parse_overrides(overrides), seed, parse_sweep(sweep or ()))
    for warning in design.warnings:
        warn(warning)
    arguments = [scenario, *set_arguments(overrides or ())]
    prepare_junit(junit)
    with progress_shown(runs * len(design.variants), "cases", quiet=as_json) as progress:
        chosen = CampaignOptions(runs, arguments, jobs, scheduler, out, overwrite, report, share)
        result = fly_campaign(design, chosen, progress)
    summary = result.summary
    if junit:
        cases = (
            JunitCase(
                name_case(case),
                case["passed"],
                f"{describe_case(case)}; rerun: {rerun_command(summary, case)}",
                result.durations_s.get(id_of(case), 0.0),
            )
            for case in summary["cases"]
        )
        facts = {"pass_rate_lower_bound": summary["pass_rate_lower_bound"]}
        facts |= {"warnings": "; ".join(summary["warnings"])} if summary["warnings"] else {}
        write_junit(junit, summary["scenario"], cases, facts)
    if as_json:
        for warning in summary["warnings"]:
            warn(warning)
        print_json(summary)
    else:
        _print_summary(summary)
        say_where(result.folder)
    return Exit.PASSED if summary["passed"] else Exit.FAILED


def _print_summary(summary: dict[str, Any]) -> None:
    from hil.campaign.settings import describe_settings
    from hil.campaign.statistics import worst_first
    from hil.campaign.summary import describe_case, describe_verdict, rerun_command

    def describe(case: dict[str, Any]) -> str:
        return ": ".join(filter(None, (describe_settings(case["settings"]), describe_case(case))))

    names = {
        "worst_miss_m": "worst miss (m)",
        "worst_miss_m_s": "worst speed at a stop (m/s)",
        "delta_v_m_s": "Δv (m/s)",
        "pointing_rms_deg": "pointing error, rms (°)",
        "pointing_max_deg": "worst pointing error (°)",
    }
    print_table(
        ("", ">least", ">median", ">p99", ">most"),
        ((name, *summary[key].values()) for key, name in names.items() if summary.get(key)),
    )
    _print_varied(summary)
    worst = worst_first(summary["cases"])[:_WORST_SHOWN]
    print_table(
        (">seed", ">miss (m)", "", "the worst cases"),
        ((c["seed"], c["worst_miss_m"], "pass" if c["passed"] else "FAIL", describe(c)) for c in worst),
    )
    say(f"Rerun one: {rerun_command(summary, worst[0])}")
    outcomes = ", ".join(f"{count} {outcome}" for outcome, count in summary["outcomes"].items())
    say(f"{outcomes}; {summary['zone_violations']} zone violations, {summary['false_alarms']} false alarms")
    if check := summary["filter"]:
        low, high = check["bounds"]
        say(
            f"Filter{', at its least consistent value' * bool(summary['sweep'])}: "
            f"mean normalised error squared {check['mean_nees']:.2f}, "
            f"{'within' if check['consistent'] else 'outside'} {low:.2f}-{high:.2f}; "
            f"largest error {check['largest_error_sigmas']:.1f}σ"
        )
    say(
        f"{describe_verdict(summary)}  {summary['scenario']}: {summary['passed_runs']} of "
        f"{summary['runs']} cases pass; at 95 % confidence, "
        f"the pass rate{' of every value' * bool(summary['sweep'])} "
        f"is at least {100 * summary['pass_rate_lower_bound']:.1f} %"
        + "".join(f"; {warning}" for warning in summary["warnings"])
    )


def _print_varied(summary: dict[str, Any]) -> None:
    from hil.campaign.settings import describe_settings

    columns = {">miss, p99 (m)": ("worst_miss_m", "p99"), ">Δv, median (m/s)": ("delta_v_m_s", "median")}
    if "pointing_max_deg" in summary:
        columns[">pointing, p99 (°)"] = ("pointing_max_deg", "p99")
    if summary["sweep"]:
        rows = (
            (
                describe_settings(row["settings"]),
                f"{row['passed_runs']} of {row['runs']}",
                *((row.get(key) or {}).get(figure) for key, figure in columns.values()),
                row["no_plan"] or "",
            )
            for row in summary["sweep"]
        )
        print_table(("swept", ">passed", *columns, ""), rows)
    if dispersed := summary["dispersed"]:
        print_table(
            ("dispersed", ">least", ">median", ">most"),
            (
                (key, *(f"{row[name]:.7g}" for name in ("min", "median", "max")))
                for key, row in dispersed.items()
            ),
        )
