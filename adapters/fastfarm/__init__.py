"""FAST.Farm as a plant. It needs the user's own FAST.Farm, but only once it runs."""

from adapters.fastfarm.plant import FastFarm

__all__ = ["FastFarm"]
