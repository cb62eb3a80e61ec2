"""Descriptors, packs and their BMS, and the compiled step that drives them."""
