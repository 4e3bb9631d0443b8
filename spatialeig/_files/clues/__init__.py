"""What a column's name and values suggest: the evidence that the stages guess from.

Takes names, cells or a frame. Gives facts about them, and changes no table.
"""
