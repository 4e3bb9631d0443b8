"""The random-field model: a GLM with a spatial field and a nugget on the link scale."""
