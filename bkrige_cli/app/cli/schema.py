import json

import click


@click.command("schema")
def command() -> None:
    """Print the config's JSON Schema, for editors."""
    from bkrige_cli.reading.config.schema import json_schema

    click.echo(json.dumps(json_schema(), indent=1))
