"""What a run is asked to do: its sections and settings, the built-in scenarios, and the series that they play."""
