"""The C core as a folder that firmware's build systems take as it is."""
