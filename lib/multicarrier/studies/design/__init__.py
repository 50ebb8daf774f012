"""An example of our own: what a district should build to meet a year's heat and power under a CO2 cap."""
