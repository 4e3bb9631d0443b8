"""What every page shares: computing in the background, where the latest request wins."""
