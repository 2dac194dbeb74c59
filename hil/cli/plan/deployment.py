"""The command `flyaround plan deployment`, which plans a constellation's deployment from a parking orbit."""

import math
import re
from dataclasses import asdict, fields
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from hil.cli.options import JsonFlag, OverwriteFlag, parse_time
from hil.cli.output import Exit, comma_hint, note, print_checks, print_json, print_table, say, warn
from hil.cli.plan import shared

if TYPE_CHECKING:
    from groundsim.deployment.budget import SpareLimit
    from groundsim.deployment.plan import DeploymentPlan
    from groundsim.deployment.schedule import Schedule
    from groundsim.truth.config import PreciseModel

_DAY_S = 86_400
_MOST_VALUES = 200
_SEQUENCE_THRUST_N = 54.0
# A heading, the field under it, and its decimals.
_PLACE = (("height\n(km)", "altitude_km", None), ("inclination\n(°)", "inclination_deg", 3))
_INSERTION = (
    *_PLACE,
    ("speed\n(m/s)", "speed_m_s", 2),
    ("height\nΔv (m/s)", "altitude_delta_v_m_s", 2),
    ("plane\nΔv (m/s)", "plane_delta_v_m_s", 2),
    ("both\n(m/s)", "delta_v_m_s", 2),
    ("burns\n(kg)", "insertion_propellant_kg", 2),
    ("disposal\n(m/s)", "disposal_delta_v_m_s", 2),
    ("burns\n(kg)", "disposal_propellant_kg", 2),
    ("in all\n(kg)", "stage_propellant_kg", 2),
    ("payload\n(kg)", "payload_kg", 2),
)
_PARKING = (
    *_PLACE,
    ("payload\n(kg)", "payload_kg", 2),
    ("raising\n(m/s)", "raise_delta_v_m_s", 2),
    ("burns\n(kg)", "raise_propellant_kg", 2),
    ("to spare\n(kg)", "spare_payload_kg", 2),
    ("or start\nat (kg)", "start_mass_kg", 2),
    ("gain\n(kg)", "start_mass_gain_kg", 2),
    ("arrive\nat (kg)", "delivered_mass_kg", 2),
    ("gain\n(kg)", "delivered_gain_kg", 2),
)
_REAL = (
    _PLACE[0],
    ("paper's\n(m/s)", "raise_delta_v_m_s", 2),
    ("real\n(m/s)", "real_raise_delta_v_m_s", 2),
    ("burns\n(kg)", "real_raise_propellant_kg", 2),
    ("to spare\n(kg)", "real_spare_payload_kg", 2),
    ("spares,\npaper", "spares_carried", 0),
    ("spares,\nreal", "real_spares_carried", 0),
    ("slot recurs\n(days)", "slot_recurrence_s", 2),
    ("deployed\n(days)", "deployment_time_s", 2),
)
_SWEEP = (
    ("launch\n(°)", "launch_inclination_deg", None),
    ("direct\n(kg)", "direct_payload_kg", 1),
    ("satellites", "direct_satellites", 0),
    ("parked\n(kg)", "parking_payload_kg", 1),
    ("satellites", "parking_satellites", 0),
    ("spare fits to\n(km, paper)", "highest_spare_km", 1),
    ("spare fits to\n(km, real)", "real_highest_spare_km", 1),
)


def _option(meaning: str, **more: Any) -> Any:
    return typer.Option(help=meaning, **more)


def deployment(
    context: typer.Context,
    parking_km: Annotated[
        list[str] | None,
        _option(
            "Parking heights; may be repeated.",
            metavar="H|FIRST:LAST:STEP",
            show_default="up from the launch",
        ),
    ] = None,
    working_km: Annotated[float, _option("The height of the circular working orbit.")] = 1200.0,
    inclination_deg: Annotated[
        float | None, _option("Of the working orbit.", show_default="sun-synchronous")
    ] = None,
    satellites: Annotated[int, _option("Evenly spaced in one plane.")] = 8,
    spares: Annotated[int, _option("They wait in the parking orbit.")] = 1,
    satellite_kg: Annotated[float, _option("The mass of each in its slot.")] = 100.0,
    satellite_exhaust_m_s: Annotated[float, _option("Of its thrusters.")] = 2060.0,
    stack_kg: Annotated[float, _option("The fuelled stage and payload, in the launch orbit.")] = 2240.0,
    stage_dry_kg: Annotated[float, _option("The empty stage.")] = 840.0,
    stage_exhaust_m_s: Annotated[float, _option("Of its engine.")] = 2740.0,
    reserve_kg: Annotated[float, _option("Kept off the payload. 1.2 gives the printed tables.")] = 0.0,
    launch_perigee_km: Annotated[float, _option("Of the orbit where the launcher leaves the stack.")] = 200.0,
    launch_apogee_km: Annotated[float, _option("Of that orbit.")] = 300.0,
    launch_inclination_deg: Annotated[float, _option("Of that orbit.")] = 96.6,
    disposal_perigee_km: Annotated[float, _option("Where the spent stage is sent.")] = 80.0,
    sweep_deg: Annotated[
        list[str] | None,
        _option("Launch inclinations to compare; may be repeated.", metavar="I|FIRST:LAST:STEP"),
    ] = None,
    spreading_m_s: Annotated[float, _option("For spreading out in the working orbit instead.")] = 5.0,
    first_slot_deg: Annotated[float, _option("How far slot 1 is ahead of the stack at the epoch.")] = 0.0,
    spare_slot: Annotated[int, _option("The slot that the first spare refills.")] = 1,
    spare_after_days: Annotated[float, _option("When the spares are called up.")] = 20.0,
    drag_area_m2_kg: Annotated[float, _option("A satellite's drag coefficient × area / mass.")] = 0.011,
    model: Annotated[
        Literal["j2", "precise"], _option("The forces in which the schedule is aimed and checked.")
    ] = "j2",
    solar_flux_sfu: Annotated[
        float | None, _option("F10.7, for the precise model.", show_default="150")
    ] = None,
    geomagnetic_ap: Annotated[float | None, _option("Ap, for the precise model.", show_default="15")] = None,
    thrust_n: Annotated[
        float | None,
        _option("Aim finite burns too, of this thrust on each axis.", show_default="54 with --sequence"),
    ] = None,
    epoch: Annotated[
        str, _option("When the stack crosses the ascending node.", metavar="UTC")
    ] = "2026-03-20T12:00Z",
    with_schedule: Annotated[
        bool, typer.Option(" /--no-schedule", help="Give the budgets only.", show_default=False)
    ] = True,
    sequence: Annotated[
        Path | None, _option("Write a ground-station sequence for each satellite here.", metavar="DIR")
    ] = None,
    plot: shared.PlotOption = None,
    overwrite: OverwriteFlag = False,
    as_json: JsonFlag = False,
) -> int:
    """A constellation, through a parking orbit that keeps pace. The defaults are the published example."""
    from groundsim.deployment.case import DeploymentCase
    from groundsim.deployment.plan import plan_deployment
    from hil.results.folders import write_text

    start = parse_time(epoch, "--epoch")
    if not with_schedule and (sequence or thrust_n is not None):
        raise typer.BadParameter("--sequence and --thrust-n need the schedule", param_hint="--no-schedule")
    if not with_schedule and model == "precise":
        raise typer.BadParameter("--model precise needs the schedule", param_hint="--no-schedule")
    # The files' names are not known until there is a plan, but every deployment writes satellite-1.toml.
    shared.check_outputs(plot, sequence / "satellite-1.toml" if sequence else None, overwrite=overwrite)
    try:
        plan = plan_deployment(
            DeploymentCase(**{field.name: context.params[field.name] for field in fields(DeploymentCase)}),
            parking_km=_parse_values(parking_km, "--parking-km"),
            sweep_deg=_parse_values(sweep_deg, "--sweep-deg"),
            thrust_n=_SEQUENCE_THRUST_N if sequence and thrust_n is None else thrust_n,
            with_schedule=with_schedule,
            precise=_precise_model(model, start, solar_flux_sfu, geomagnetic_ap),
        )
    except ValueError as error:
        names = rf"\b({'|'.join(context.params)})\b"
        message = re.sub(names, lambda name: "--" + name[0].replace("_", "-"), str(error))
        raise typer.BadParameter(message) from None

    texts = plan.sequences(start) if sequence and plan.passed else {}
    files = {sequence / f"{name}.toml": text for name, text in texts.items() if sequence}
    shared.check_outputs(*files, overwrite=overwrite)
    if plot:
        from hil.plotting.canvas import save_figure
        from hil.plotting.deployment import deployment_figure

        save_figure(plot, deployment_figure, plan)
    for path, text in files.items():
        write_text(path, text)
    if as_json:
        more = {"epoch": start.isoformat(), "sequences": list(map(str, files))}
        print_json({"passed": plan.passed, **asdict(plan), **more})
    else:
        _print_budgets(plan)
        if plan.schedule:
            _print_schedule(plan.schedule, start.isoformat())
        elif with_schedule and plan.passed:
            say("No schedule: the parking orbit is the working orbit, so the satellites spread out in it.")
        if files:
            say(f"Sequences: {len(files)} files in {sequence}")
    if plan.schedule:
        _warn_of_mass(plan.schedule)
        for warning in plan.schedule.warnings:
            warn(warning)
    if plan.problem:
        note(f"error: no plan: {plan.problem}")
    return Exit.PASSED if plan.passed else Exit.FAILED


def _precise_model(
    model: str, epoch: datetime, solar_flux_sfu: float | None, geomagnetic_ap: float | None
) -> "PreciseModel | None":
    from groundsim.deployment.case import check_range
    from groundsim.truth.config import AP_RANGE, FLUX_RANGE_SFU, PreciseModel

    if model != "precise":
        if solar_flux_sfu is not None or geomagnetic_ap is not None:
            raise typer.BadParameter("--solar-flux-sfu and --geomagnetic-ap need --model precise")
        return None
    from groundsim.truth.perturbations import require_brahe

    require_brahe()
    flux_sfu = PreciseModel.solar_flux_sfu if solar_flux_sfu is None else solar_flux_sfu
    ap = PreciseModel.geomagnetic_ap if geomagnetic_ap is None else geomagnetic_ap
    check_range("solar_flux_sfu", flux_sfu, *FLUX_RANGE_SFU)
    check_range("geomagnetic_ap", ap, *AP_RANGE)
    return PreciseModel(epoch, flux_sfu, ap)


def _parse_values(texts: list[str] | None, option: str) -> list[float]:
    values = []
    for text in texts or ():
        try:
            numbers = [float(part) for part in text.split(":")]
        except ValueError:
            numbers = []
        match numbers:
            case [value]:
                values.append(value)
            case [first, last, step] if 0 < step < math.inf and 0 <= (last - first) / step <= _MOST_VALUES:
                values += [round(first + k * step, 9) for k in range(int((last - first) / step + 1e-9) + 1)]
            case _:
                problem = f"{text!r} is not a number, or FIRST:LAST:STEP rising in up to {_MOST_VALUES} steps"
                raise typer.BadParameter(problem + comma_hint(problem), param_hint=option)
    return values


def _print_fields(title: str, columns: tuple[tuple[str, str, int | None], ...], records: Any) -> None:
    def cell(record: object, heading: str, name: str, decimals: int | None) -> str | None:
        if (value := getattr(record, name)) is None:
            return None
        return format(
            value / _DAY_S if "days" in heading else value, "g" if decimals is None else f"z.{decimals}f"
        )

    say(title)
    print_table([f">{each[0]}" for each in columns], ([cell(r, *each) for each in columns] for r in records))


def _print_budgets(plan: "DeploymentPlan") -> None:
    def highest(limit: "SpareLimit") -> str:
        listed = "none" if limit.table_km is None else f"{limit.table_km:g} km"
        return "none" if limit.exact_km is None else f"{limit.exact_km:.1f} km ({listed} in the table)"

    case, spread, parked_s = plan.case, plan.spreading, plan.parking_row.deployment_time_s
    say(f"Working orbit: {case.working_km:g} km at {plan.working_inclination_deg:.3f}°\n")
    _print_fields("The stage's insertion and disposal", _INSERTION, plan.rows)
    _print_fields("The satellites' raising, by the paper's estimate", _PARKING, plan.rows)
    _print_fields("The real transfer, and the time", _REAL, plan.rows)
    _print_fields(f"By launch inclination, direct or parked at {plan.parking_km:g} km", _SWEEP, plan.sweep)
    say(f"Highest parking orbit that fits {f'{case.spares} spares' if case.spares > 1 else 'a spare'}:")
    say(f"  by the paper's estimate: {highest(plan.highest_spare)}")
    say(f"  by the real transfer: {highest(plan.real_highest_spare)}")
    say("Time to deploy:")
    say(
        f"  spreading out on {spread.delta_v_m_s:g} m/s: {spread.time_s / _DAY_S:.1f} days "
        f"({math.ceil(spread.orbits)} orbits at {spread.gain_deg_per_orbit:.3f}°, "
        f"the perigee {spread.perigee_drop_km:.2f} km lower)"
    )
    if parked_s:
        say(f"  from {plan.parking_km:g} km: about {parked_s / _DAY_S:.2f} days\n")


def _print_schedule(schedule: "Schedule", epoch: str) -> None:
    say(f"Schedule from {schedule.parking_km:g} km at {schedule.parking_inclination_deg:.4f}°, after {epoch}")
    rows = (
        [
            *((each.name, each.slot) if index == 0 else ("", "")),
            f"{burn.time_s:.1f}",
            *(f"{part:z.3f}" for part in burn.delta_v_m_s),
            *(
                (f"{each.total_delta_v_m_s:.2f}", f"{each.propellant_kg:.2f}", f"{each.slot_miss_deg:.4f}")
                if index == 0
                else ()
            ),
        ]
        for each in schedule.satellites
        for index, burn in enumerate(each.burns)
    )
    axes = (f">Δv{axis} (m/s)" for axis in "xyz")
    print_table(("", ">slot", ">burn at (s)", *axes, ">total (m/s)", ">burns (kg)", ">miss (°)"), rows)
    if schedule.thrust_n:
        say(f"As finite burns of {schedule.thrust_n:g} N on each RTN axis, where Δv adds up axis by axis")
        finites = (
            [
                each.name,
                f"{finite.longest_burn_s:.0f}",
                f"{finite.total_delta_v_m_s:.2f}",
                f"{100 * (finite.total_delta_v_m_s / each.total_delta_v_m_s - 1):+.1f} %",
                f"{finite.propellant_kg:.2f}",
                f"{finite.slot_miss_deg:.4f}",
                f"{finite.unaimed_slot_miss_deg:.4f}",
            ]
            for each in schedule.satellites
            if (finite := each.finite)
        )
        headings = (">longest (s)", ">total (m/s)", ">over impulses", ">burns (kg)", ">miss (°)")
        print_table(("", *headings, ">if not re-aimed (°)"), finites)
    truth = "the precise model" if schedule.model == "precise" else "J2 truth"
    say(f"In {truth}, each satellite a day after its last burn")
    print_checks(map(asdict, schedule.checks))
    say(f"The last slot is filled after {schedule.time_s / _DAY_S:.2f} days.")
    say(f"Payload left with all these fuelled: {schedule.mass_margin_kg:.2f} kg")


def _warn_of_mass(schedule: "Schedule") -> None:
    if schedule.mass_margin_kg < 0:
        warn(f"with its spares, the stack is {-schedule.mass_margin_kg:.2f} kg over what the stage can take")
    if (margin_kg := schedule.finite_mass_margin_kg or 0) < 0:
        warn(f"fuelled for these finite burns, the stack is {-margin_kg:.2f} kg over what the stage can take")
