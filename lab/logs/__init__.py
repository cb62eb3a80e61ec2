"""Reads the logs of cyclers, autopilots and spreadsheets into a `Trace`."""
