"""Step 3. The eigenvectors of the weights: dense, sparse, in closed form or from landmarks."""
