"""The second stage: one table with a row per sample. Start at `arranging`.

Takes the parts that `formats` read. Gives one `Table`, transposed, joined and pivoted as needed and
with its species marked; and beside it the tree or the matrices between the sites, if any.
"""
