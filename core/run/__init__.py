"""Steps a plant and its BMS together, through a load, and records what happens."""
