from pathlib import Path

import click

from leakcore.commands._shared import json_option, network_argument, print_json


@click.command()
@network_argument
@json_option
def inspect(network_file: Path, as_json: bool) -> None:
    """Summarize a model, with its pressures at time zero."""
    from leakcore.network._read import read_network
    from leakcore.network._summary import summary

    network = read_network(network_file)
    if as_json:
        print_json(
            {
                "junctions": network.n_junctions,
                "pipes": len(network.pipes),
                "duration_h": network.duration_s / 3600,
                "warnings": list(network.warnings),
                "pressure_m": dict(zip(network.junction_ids, network.start_pressure_m.round(4).tolist(), strict=True)),
            }
        )
        return
    click.echo(network.name)
    for label, value in summary(network).items():
        click.echo(f"  {label + ':':24}{value}")
    for warning in network.warnings:
        click.echo(f"Warning: {warning}")
