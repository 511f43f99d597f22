"""Whether readings are what they are said to be: the mistakes that everyone makes with arrays."""
