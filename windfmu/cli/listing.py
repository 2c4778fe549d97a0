"""`windfmu list`."""

import click

from windfmu.cli.terminal import print_table


@click.command("list")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List models, farms and scenarios.

    With the NAME of a model, or of a section such as wind, list its settings.
    """
    if name:
        _list_settings(name)
    else:
        _list_everything()


def _list_settings(name: str) -> None:
    from windfmu.model.registry import load_model, role_of
    from windfmu.scenario.loading import SCHEDULES, SECTIONS
    from windfmu.settings import as_text

    section, settings = name, (SECTIONS | SCHEDULES).get(name)
    if settings is None:
        model = load_model(name)
        section, settings = role_of(model), model.settings_class
    rows = [
        (f"{section}.{entry.name}", as_text(entry.default), entry.unit, entry.allowed, entry.description)
        for entry in settings.declarations()
    ]
    print_table([("Setting", "Default", "Unit", "Range", "Meaning"), *rows], indent="")


def _list_everything() -> None:
    from windfmu.farm.builtin import BUILTIN_FARMS, builtin_farm
    from windfmu.fmi.description import summary
    from windfmu.model.registry import ROLES, load_model, model_names
    from windfmu.readers.scenario import read_toml
    from windfmu.scenario.loading import BUILTIN_FOLDER, builtin_scenarios

    for role in ROLES:
        click.echo("Reference" if role == "reference" else f"{role.title()}s")
        print_table([(name, summary(load_model(name, role))) for name in model_names(role)])
    click.echo("Farms")
    print_table([(farm.name, f"{len(farm)} x {farm.types[0].name}") for farm in map(builtin_farm, BUILTIN_FARMS)])
    click.echo("Scenarios")
    print_table([(name, read_toml(BUILTIN_FOLDER / f"{name}.toml")["description"]) for name in builtin_scenarios()])
