"""What the names, stamps and values of a series mean, for files and DataFrames alike."""
