"""Snapshots and their files."""
