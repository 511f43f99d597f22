"""What every room shares: arrays, files, TOML, checked dataclasses and the report."""
