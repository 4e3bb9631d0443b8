"""How a data set was made: its files, how they were read, and the steps after that."""
