"""The ways into a device under test: a file for each protocol, and what they share."""
