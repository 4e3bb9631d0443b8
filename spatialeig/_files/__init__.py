"""Reading what users bring, and the format that analyses are saved in.

A file's kind is told from its content. No reader runs, unpickles or follows anything in it.
"""
