"""Each paper's experiments, one module per paper.

A module has `TITLE` and `reproduce(progress) -> list[Section]`; that of `vandescheur` also takes a `RunOptions`. The
sections set the published figures beside ours, and say where our plant differs or a figure is not met. Every run is as
long as the paper's. The caller holds `plot_style()` open.
"""
