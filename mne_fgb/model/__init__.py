"""From Epochs to a result: designs, the fit of each electrode, the result file."""
