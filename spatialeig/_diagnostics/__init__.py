"""Step 4. Moran's I, Geary's c and correlograms, with the one permutation routine."""
