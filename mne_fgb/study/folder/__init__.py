"""What the output folder holds, and whether that is still current."""
