"""What a sweep is given, and what it carries."""
