"""The field model: a GLM with a random field on the link scale, and its tests."""
