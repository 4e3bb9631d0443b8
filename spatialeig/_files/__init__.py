"""Reading what users bring, and the format that analyses are saved in.

`reading.read` takes the stages in order, and each imports only from those before it:

    formats/      files and objects          ->  tables, trees and matrices
    tables/       several tables             ->  one table, with a row per sample
    places/       that table                 ->  each row's coordinates, time or site in a matrix
    assembling    the table and its places   ->  a Study
    roles         the study's columns        ->  responses, covariates and the rest
    design        those and the user's roles ->  its date, groups, exposure and trials

All stages share `parts` (what they hand on), `limits` (how much a file may hold) and `clues/`.
`saved` writes a study to a file, and opens it again without any of the guessing.

A file's kind is told from its content. No reader runs, unpickles or follows anything in it.
"""
