"""The pages of a live monitor and of a store."""
