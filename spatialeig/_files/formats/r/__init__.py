"""R's .rds and .RData files. Start at `tables.read_r`.

Takes a file's bytes. Gives a `Table` for each chosen data frame, matrix or layer, and the trees.
"""
