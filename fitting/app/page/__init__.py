"""The page. It keeps nothing of its own: each part has a `show`, which reads the project.

A control is built once and then updated in place, so that it keeps the cursor and takes a click.
"""
