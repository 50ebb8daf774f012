"""Each method turns a `Problem` into an `Optimum`. One uses another only through its package's own names."""
