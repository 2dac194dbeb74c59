"""The options, input checks and output that the `flyaround plan` commands share."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from hil.cli.output import print_table

EARTH_MU_M3_S2 = 3.986004418e14
_LARGEST_RADIUS_KM = 1e6
_LOWEST_RADIUS_IN_AIR_KM = 6378.137 + 150


def _picture(path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise typer.BadParameter(f"{path} must end in .png, .svg or .pdf")
    return path


PlotOption = Annotated[
    Path | None, typer.Option(metavar="FILE", callback=_picture, help="Draw it: PNG, SVG or PDF.")
]
SaveOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Write a scenario that flies the plan."),
]
RadiusOption = Annotated[float, typer.Option(help="The radius of the target's circular orbit.")]
MuOption = Annotated[
    float | None, typer.Option(help="The central body's GM in m³/s².", show_default="Earth's")
]
KeepOutOption = Annotated[float, typer.Option(help="A path that enters this sphere is unsafe.")]


@contextmanager
def as_bad_input() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


def is_earth(mu_m3_s2: float) -> bool:
    return math.isclose(mu_m3_s2, EARTH_MU_M3_S2, rel_tol=0.01)


def world_tables(radius_km: float, mu_m3_s2: float) -> dict[str, dict[str, Any]]:
    """The scenario tables for a circular orbit. Off the Earth, or very low, truth is two-body gravity."""
    tables: dict[str, dict[str, Any]] = {"target": {"semi_major_axis_km": radius_km}}
    if not is_earth(mu_m3_s2) or radius_km < _LOWEST_RADIUS_IN_AIR_KM:
        tables["truth"] = {"model": "two-body", "mu_m3_s2": mu_m3_s2, "body_radius_km": radius_km / 2}
    return tables


def check_outputs(*paths: Path | None, overwrite: bool) -> None:
    from hil.results import folders

    folders.check_outputs(*paths, overwrite=overwrite)


def write_scenario(path: Path, tables: Mapping[str, Any]) -> None:
    import tomli_w

    from hil.results.folders import write_text

    write_text(path, tomli_w.dumps({"format": 1, **tables}))


def print_burns(burns: Iterable[Mapping[str, Any]]) -> None:
    rows = (
        [
            f"{burn['time_s']:.1f}",
            *(f"{part:z.6f}" for part in (*burn["delta_v_m_s"], math.hypot(*burn["delta_v_m_s"]))),
        ]
        for burn in burns
    )
    print_table((">burn at (s)", ">Δvx (m/s)", ">Δvy (m/s)", ">Δvz (m/s)", ">size (m/s)"), rows)


def print_pulses(pulses: Sequence[Mapping[str, Any]]) -> None:
    rows = ([pulse["valve"], f"{pulse['start_s']:.6f}", f"{pulse['duration_s']:.6f}"] for pulse in pulses)
    print_table(("valve", ">start (s)", ">duration (s)"), rows)


def parse_vector(text: str, option: str) -> list[float]:
    parts = text.strip().strip("[]()").replace("−", "-").split(",")
    try:
        vector = [float(part) for part in parts]
    except ValueError:
        vector = []
    if len(vector) != 3 or not all(map(math.isfinite, vector)):
        hint = "; write decimals with a point, not a comma" if len(parts) > 3 else ""
        raise typer.BadParameter(f"{text!r} is not three finite numbers x,y,z{hint}", param_hint=option)
    return vector


def check_orbit_units(radius_km: float, mu_m3_s2: float) -> None:
    if radius_km > _LARGEST_RADIUS_KM:
        raise typer.BadParameter(
            f"{radius_km:g} looks like metres; give kilometres", param_hint="--radius-km"
        )
    if math.isclose(mu_m3_s2, 398_600, rel_tol=0.01) and radius_km > 6000:
        raise typer.BadParameter(f"{mu_m3_s2:g} looks like km³/s²; give m³/s²", param_hint="--mu")
    if is_earth(mu_m3_s2) and 0 < radius_km < 6356:
        raise typer.BadParameter(
            f"{radius_km:g} km is inside the Earth; give the radius, not the altitude",
            param_hint="--radius-km",
        )
