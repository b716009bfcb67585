"""Each kind of measurement as a fit sees it: its points, its prediction and its noise."""
