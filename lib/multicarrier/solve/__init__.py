"""The way in: `solve` chooses a method. Sweeps, fronts and the appraisal against a baseline call it."""
