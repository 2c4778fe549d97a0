"""Turning an FMU into one that carries its interpreter, its packages and its kernels as machine code."""
