"""The settings, which controls and scripts edit and pages read."""
