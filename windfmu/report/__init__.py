"""Results for a reader: HTML pages and the terminal's summary."""
