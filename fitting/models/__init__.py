"""A set of models for one problem: their terms, the search among them, and their weights."""
