"""`windfmu list`."""

import click

from windfmu.cli.terminal import print_table


@click.command("list")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List models, farms and scenarios.

    With the NAME of a model, or of a section such as wind, list its settings. With that of a farm, list its
    turbines. With that of a scenario, print its file.
    """
    from windfmu.errors import unknown_name
    from windfmu.farm.builtin import BUILTIN_FARMS
    from windfmu.model.registry import ROLES, model_names, split_source
    from windfmu.scenario.loading import BUILTIN_FOLDER, SCHEDULES, SECTIONS, builtin_scenarios

    with_settings = [*SECTIONS, *SCHEDULES, *(model for role in ROLES for model in model_names(role))]
    if not name:
        _list_everything()
    elif name in with_settings or split_source(name):
        _list_settings(name)
    elif name in BUILTIN_FARMS:
        _list_turbines(name)
    elif name in builtin_scenarios():
        click.echo((BUILTIN_FOLDER / f"{name}.toml").read_text(encoding="utf-8"), nl=False)
    else:
        raise unknown_name("name", name, {*with_settings, *BUILTIN_FARMS, *builtin_scenarios()})


def _list_turbines(name: str) -> None:
    from windfmu.farm.builtin import builtin_farm

    farm = builtin_farm(name)
    numbers = zip(farm.x, farm.y, farm.diameter, farm.each("hub_height"), farm.rated_power / 1e6, strict=True)
    rows = [(str(i + 1), *(f"{value:.4g}" for value in row), farm.turbines[i].name) for i, row in enumerate(numbers)]
    heading = ("Turbine", "x (m)", "y (m)", "Diameter (m)", "Hub height (m)", "Rated power (MW)", "Type")
    print_table([heading, *rows], indent="")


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
