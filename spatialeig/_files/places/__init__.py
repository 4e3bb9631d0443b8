"""The third stage: where each row is.

Takes the one `Table`. `locating` gives a `Place`, with each row's coordinates, shape or time.
`linking` gives a `Match`, with each row's site in a tree or a matrix.
"""
