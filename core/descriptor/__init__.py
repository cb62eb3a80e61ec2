"""The pack file and its rules."""
