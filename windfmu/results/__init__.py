"""What a run gives: recorded signals, metrics and plots."""
