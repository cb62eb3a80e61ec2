"""What a host program holds besides its `Pack`: the `Bms`, views, and the pack in `@njit` code."""
