"""Compiled programs: made once, and kept in memory and on disk."""
