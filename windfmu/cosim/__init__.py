"""The closed loop of a scenario: reference, controller and plant, set up, stepped, or wired into an SSP archive."""
