"""The FMI layer, written once for all models."""
