"""From the options that users give to a `Model`."""
