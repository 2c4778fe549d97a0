"""Hosting one model: our own or a foreign FMU through fmpy, or a class in this process."""
