"""Where `InputOptions` was first released, for programs that import it from here."""

from strapdown.intake.options import InputOptions

__all__ = ["InputOptions"]
