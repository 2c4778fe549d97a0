"""A wind farm plant written in Modelica, for any Modelica tool. docs/modelica.md is the guide."""

from adapters.modelica.export import export_grid, export_plant, modelica_source

__all__ = ["export_grid", "export_plant", "modelica_source"]
