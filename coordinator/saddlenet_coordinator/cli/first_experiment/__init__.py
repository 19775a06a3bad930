"""Writes a first experiment: from a template, or by looking at the user's table.

`profiles` measures each column and `titles` reads its title. From those, `agents` and `times` find the columns that
identify a row, and `guess` gives every other one a role. `account` tells the user, and `text` writes the file.
"""
