"""The page inside each FMU."""

import inspect
from html import escape

from windfmu._version import __version__
from windfmu.fmi.blueprint import Blueprint
from windfmu.fmi.variables import FMI_TYPES, Variables
from windfmu.settings import as_text

_STYLE = (
    "body{font:15px/1.5 system-ui,sans-serif;max-width:62rem;margin:2rem auto;padding:0 1rem}"
    "pre{white-space:pre-wrap}table{border-collapse:collapse}"
    "td,th{text-align:left;padding:.2rem .8rem .2rem 0;border-bottom:1px solid #ddd;vertical-align:top}"
)
_RUNTIME = """externalDependencies.txt says what it needs of the machine. The model steps at its own period and holds
its outputs in between, whatever the host's step. Outputs have no direct feedthrough."""


def _table(title: str, header: list[str], rows: list[list[str]]) -> str:
    lines = ["".join(f"<th>{cell}</th>" for cell in header)]
    lines += ["".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows]
    return f"<h2>{title}</h2><table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>" if rows else ""


def documentation_page(blueprint: Blueprint, variables: Variables) -> str:
    farm, settings = blueprint.farm, blueprint.settings
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(blueprint.name)}</title>',
        f"<style>{_STYLE}</style><h1>{escape(blueprint.name)}</h1>",
        f"<pre>{escape(inspect.cleandoc(blueprint.model.__doc__ or ''))}</pre>",
        f"<p>Exported by windfmu {__version__} for the farm {escape(farm.name)}. {escape(_RUNTIME)}</p>",
    ]
    for causality in ("input", "output"):
        rows = [
            [
                block.signal.name + ("" if block.signal.per == "farm" else f"[1..{len(block.names)}]"),
                block.signal.unit or FMI_TYPES[block.signal.kind],
                block.signal.description,
            ]
            for block in variables.blocks.values()
            if block.causality == causality
        ]
        parts.append(_table(f"{causality.title()}s", ["Variable", "Unit", "Meaning"], rows))
    rows = [
        [entry.name, as_text(getattr(settings, entry.name)), entry.unit, entry.allowed, entry.description]
        for entry in settings.declarations()
    ]
    parts.append(_table("Parameters", ["Name", "Start value", "Unit", "Range", "Meaning"], rows))
    rows = [
        [
            str(i + 1),
            farm.labels[i] if farm.labels else "",
            f"{farm.x[i]:.1f}",
            f"{farm.y[i]:.1f}",
            turbine.name,
        ]
        for i, turbine in enumerate(farm.turbines)
    ]
    parts.append(_table("Turbines", ["Number", "Label", "x (m)", "y (m)", "Type"], rows))
    return "\n".join([*parts, "</html>\n"])
