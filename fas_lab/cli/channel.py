"""`fas channel`."""

import cmath
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fas_env.errors import InputError
from fas_lab.cli import common, points

if TYPE_CHECKING:
    from fas_env.channels.tracing.rays import Ray
    from fas_env.scenario import Scenario

_MOST_LISTED = 40


def command(
    scenario: common.ScenarioArgument = "paper",
    tx: points.TxOption = None,
    rx: Annotated[str | None, typer.Option(metavar="X,Y[,Z]", help="[default: the first receiver]")] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="Write the channels at all ports as a table (.mat, .npz, .csv, .parquet) instead."),
    ] = None,
    rays: Annotated[
        bool, typer.Option("--rays", help="Write a ray list (.npz) to --out, from --tx to all receivers.")
    ] = False,
    rows: Annotated[int | None, typer.Option(min=1, help="Drawn receivers in that file. [default: 500]")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Seeds their draws. [default: 0]")] = None,
    assignments: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """List the rays of one link, or write a channel table or a ray list."""
    loaded, given = common.read_scenario(scenario, assignments, ["ports"])
    if rays:
        if out is None:
            raise InputError("--rays writes a ray list; add --out FILE.npz")
        if given or rx is not None:
            raise InputError("a ray list has all receivers and no ports; leave out --rx and `ports`")
        _write_rays(loaded, out, tx, rows, seed or 0, as_json)
    elif out is None:
        if given or rows is not None or seed is not None:
            raise InputError("--rows, --seed and ports describe a table; add --out FILE")
        _list_rays(loaded, tx, rx, as_json)
    elif tx is not None or rx is not None:
        raise InputError("--tx and --rx name one link, but a table has all ports and receivers; leave them out")
    else:
        _write_table(loaded, out, given, rows, seed or 0, as_json)


def _write_table(
    scenario: "Scenario", out: Path, given: dict[str, Any], rows: int | None, seed: int, as_json: bool
) -> None:
    from fas_env.channels.export import channel_table
    from fas_env.channels.tables.writing import SUFFIXES, table_bytes
    from fas_env.envs.options import EnvOptions
    from fas_lab.storage.output import require_writable, write_bytes

    if out.suffix.lower() not in SUFFIXES:
        raise InputError(f"--out {out}: unknown type of file; end its name in {', '.join(SUFFIXES)}")
    require_writable(out)
    common.warn_of_unreached(scenario)
    table = channel_table(scenario, EnvOptions.from_dict(given).ports, rows, seed)
    write_bytes(out, table_bytes(table, out.suffix.lower()))
    row_count, port_count = table.h.shape
    if as_json:
        common.print_json({"out": str(out), "rows": row_count, "ports": port_count})
    else:
        common.stdout.print(f"Wrote {out}: {row_count:,} rows of {port_count:,} ports")


def _write_rays(scenario: "Scenario", out: Path, tx: str | None, rows: int | None, seed: int, as_json: bool) -> None:
    from fas_env.channels.rays.export import traced_rays
    from fas_lab.storage.output import require_writable, write_bytes

    scenario.require_room("--rays")
    if out.suffix.lower() != ".npz":
        raise InputError(f"--out {out}: a ray list is saved as .npz; end its name in that")
    require_writable(out)
    common.warn_of_unreached(scenario)
    if scenario.uncertainty:
        common.print_warning("the ray list is of the plan as it is drawn, without `uncertainty`")
    rays = traced_rays(scenario, points.transmitter(scenario, tx), rows, seed)
    write_bytes(out, rays.to_npz())
    row_count, most, origin = len(rays.counts), int(rays.counts.max()), list(rays.origin)
    if as_json:
        common.print_json({"out": str(out), "rows": row_count, "rays": most, "origin": origin})
    else:
        place = ", ".join(f"{value:.10g}" for value in origin)
        common.stdout.print(f"Wrote {out}: {row_count:,} rows of up to {most:,} rays from the origin [{place}]")


def _list_rays(loaded: "Scenario", tx: str | None, rx: str | None, as_json: bool) -> None:
    from fas_env.apertures.track import Track
    from fas_env.channels.tracing.heights import default_heights, standing_at
    from fas_env.channels.tracing.tracer import Tracer
    from fas_env.link.beamforming import link_rate
    from fas_env.siting import MIN_LINK_M

    loaded.require_room("a list of rays")
    source = points.transmitter(loaded, tx)
    if rx is None and loaded.is_mobile:
        raise InputError("--rx: this scenario's receivers move, so give a point, as in --rx 1.5,2")
    target = points.point_in(loaded, rx, "--rx") if rx is not None else loaded.receiver_points[0]
    source, target = map(standing_at, (source, target), default_heights(loaded))
    if len(source) == len(target) and math.dist(source, target) < MIN_LINK_M:
        raise InputError("--tx and --rx are the same point; move one")
    tracer, aperture = Tracer(loaded), loaded.aperture
    rays, h = tracer.paths(source, target), complex(tracer.links(source, target))
    if not rays:
        common.print_warning(
            f"no ray reaches the receiver at {target.tolist()}; raise `reflections` or `transmissions`"
        )
    rate = float(link_rate(h, loaded.power_w, loaded.noise_w))
    # The transmitter need not be on the track, so θ is taken on a parallel one; with no track, on the x axis.
    direction = aperture.direction if isinstance(aperture, Track) else [1, 0]
    theta = float(Track(source[:2], source[:2] + direction, aperture.spacing).theta(0, target[:2]))
    if as_json:
        common.print_json({"h": [h.real, h.imag], "paths": list(map(_record, rays)), "rate": rate, "theta": theta})
        return
    table = common.plain_table("ray", "length (m)", "gain (dB)", "phase (°)")
    for ray in rays[:_MOST_LISTED]:
        table.add_row(ray.route, f"{ray.length:.3f}", _decibels(ray.gain), f"{math.degrees(cmath.phase(ray.gain)):.0f}")
    common.stdout.print(table)
    if len(rays) > _MOST_LISTED:
        common.stdout.print(f"... and {len(rays) - _MOST_LISTED:,} longer ones, which --json lists")
    common.stdout.print(f"\nh = {h:.6g} ({_decibels(h)} dB), {rate:.3f} bps/Hz alone, θ = {theta / math.pi:.4f} π")


def _record(ray: "Ray") -> dict[str, Any]:
    return {
        "walls": ray.walls,
        "reflected": ray.reflected,
        "points": ray.points.tolist(),
        "length_m": ray.length,
        "h": [ray.gain.real, ray.gain.imag],
    }


def _decibels(gain: complex) -> str:
    return f"{20 * math.log10(abs(gain)):.1f}" if gain else "-inf"
