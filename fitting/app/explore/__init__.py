"""A device beside its data, solved for any values. It knows no project and no page."""
