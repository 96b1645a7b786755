"""From a table and the options that users give to the `Problem` that chains sample."""
