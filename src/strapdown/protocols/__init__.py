"""Wire protocols: bytes in, readings out, and no I/O."""
