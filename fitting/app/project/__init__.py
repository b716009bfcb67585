"""A project: its document, its folder, and every change that can be made to it. It has no page."""
