from pathlib import Path

import click

from leakcore.commands._shared import (
    FILE,
    json_option,
    network_argument,
    print_json,
    print_warnings,
    seed_option,
    write_file,
)


@click.command()
@network_argument
@click.option("-k", "k", type=int, required=True, help="How many pressure loggers, kept ones included.")
@click.option("--w1", default=0.5, show_default=True, help="Weight of leak behaviour; the rest is pipe distance.")
@click.option("--method", default="pca", show_default=True, help="How the sites are chosen.")
@click.option("--keep", metavar="SENSORS.csv", type=FILE, help="Loggers and meters that are already there.")
@click.option("--out", metavar="SENSORS.csv", type=FILE, help="Where to write the plan.")
@seed_option
@json_option
def plan(
    network_file: Path, k: int, w1: float, method: str, keep: Path | None, out: Path | None, seed: int, as_json: bool
) -> None:
    """Choose sites for pressure loggers, and a leak zone for each."""
    from leakcore.network._read import read_network
    from leakcore.network._summary import length_text
    from leakcore.planning._plan import zone_table
    from leakcore.planning._planner import plan_sensors
    from leakcore.telemetry._sensor_files import read_sensors, write_sensors

    network = read_network(network_file)
    print_warnings(network.warnings)
    kept = read_sensors(keep, network) if keep else ()
    result = plan_sensors(network, k, w1=w1, method=method, keep=kept, seed=seed)
    if out:
        write_file(out, write_sensors(result.sensors, network))
    if as_json:
        print_json({"sensors": list(result.sites), "zones": result.zones})
        return
    click.echo(f"{'Zone':>4}  {'Junctions':>9}  {'Pipe':>10}  Logger")
    for zone, (loggers, junctions, length_m) in enumerate(zone_table(network, result).to_numpy()):
        click.echo(f"{zone + 1:4}  {junctions:9}  {length_text(network, length_m):>10}  {', '.join(loggers)}")
