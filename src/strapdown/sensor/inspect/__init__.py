"""What a recording says about its sensor, and what looks wrong in it."""
