"""The BMS on a live battery: sources feed it, and a store, a page and CAN take its verdicts."""
