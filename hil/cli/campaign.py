"""The command `flyaround campaign`, which flies a scenario with many seeds."""

from typing import Annotated, Any

import typer

from hil.cli import options
from hil.cli.output import Exit, print_json, print_table, progress_shown, say, say_where, warn

_WORST_SHOWN = 5


def campaign(
    scenario: options.ScenarioArgument = "iss-inspection",
    runs: Annotated[int, typer.Option(metavar="N", min=1, max=1_000_000, help="How many cases.")] = 100,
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
) -> int:
    """Fly a scenario with many seeds. With the --out of an interrupted campaign, it resumes."""
    from hil.campaign.running import CampaignOptions, fly_campaign
    from hil.campaign.summary import describe_case
    from hil.results.junit import JunitCase, prepare_junit, write_junit

    share = options.parse_number(min_pass_percent, "--min-pass-percent", 0, 100)
    mission = options.load(scenario, seed, overrides)
    arguments = [scenario, *(word for assignment in overrides or () for word in ("--set", assignment))]
    prepare_junit(junit)
    with progress_shown(runs, "cases", quiet=as_json) as progress:
        chosen = CampaignOptions(runs, arguments, jobs, scheduler, out, overwrite, report, share)
        result = fly_campaign(mission, chosen, progress)
    summary = result.summary
    if junit:
        cases = (
            JunitCase(
                f"seed {case['seed']}",
                case["passed"],
                f"{describe_case(case)}; rerun: {summary['rerun']} {case['seed']}",
                result.durations_s.get(case["seed"], 0.0),
            )
            for case in summary["cases"]
        )
        facts = {"pass_rate_lower_bound": summary["pass_rate_lower_bound"]}
        facts |= {"warnings": "; ".join(summary["warnings"])} if summary["warnings"] else {}
        write_junit(junit, mission.name, cases, facts)
    if as_json:
        for warning in summary["warnings"]:
            warn(warning)
        print_json(summary)
    else:
        _print_summary(summary)
        say_where(result.folder)
    return Exit.PASSED if summary["passed"] else Exit.FAILED


def _print_summary(summary: dict[str, Any]) -> None:
    from hil.campaign.statistics import worst_first
    from hil.campaign.summary import describe_case, describe_verdict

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
    worst = worst_first(summary["cases"])[:_WORST_SHOWN]
    print_table(
        (">seed", ">miss (m)", "", "the worst cases"),
        ((c["seed"], c["worst_miss_m"], "pass" if c["passed"] else "FAIL", describe_case(c)) for c in worst),
    )
    say(f"Rerun one: {summary['rerun']} {worst[0]['seed']}")
    outcomes = ", ".join(f"{count} {outcome}" for outcome, count in summary["outcomes"].items())
    say(f"{outcomes}; {summary['zone_violations']} zone violations, {summary['false_alarms']} false alarms")
    if check := summary["filter"]:
        low, high = check["bounds"]
        say(
            f"Filter: mean normalised error squared {check['mean_nees']:.2f}, "
            f"{'within' if check['consistent'] else 'outside'} {low:.2f}-{high:.2f}"
        )
    say(
        f"{describe_verdict(summary)}  {summary['scenario']}: {summary['passed_runs']} of "
        f"{summary['runs']} cases pass; at 95 % confidence, "
        f"the pass rate is at least {100 * summary['pass_rate_lower_bound']:.1f} %"
        + "".join(f"; {warning}" for warning in summary["warnings"])
    )
