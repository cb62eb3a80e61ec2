"""The truth: cells, circuit, heat, ageing, sensors and injected faults. It knows no BMS."""
