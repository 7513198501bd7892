"""Worked problems and the course, written only with the public API."""
