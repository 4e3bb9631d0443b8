"""Where the samples are. Every kind of coordinates becomes a `Sites`, which answers for them."""
