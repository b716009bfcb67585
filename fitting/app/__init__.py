"""The workbench: one page in the browser, over the same workflows as the commands.

`project` is the work, as one document that is saved whenever it changes. `bench` applies every
change to it and tells every window. `page` only shows it, and `explore` solves its devices.
"""
