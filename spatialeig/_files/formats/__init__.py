"""The first stage: a reader for each format. Start at `dispatch.read_parts`.

Takes paths, open files and Python objects. Gives a list of parts: a `Table` with typed columns for
each table, and the trees, matrices and saved studies.
"""
