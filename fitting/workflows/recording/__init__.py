"""From a finished fit to the `Result` that is stored."""
