"""The workbench: one page in the browser, over the same workflows as the commands.

`files`, `explorer`, `fits` and `workspace` hold its state and know nothing of the page.
"""
