format: 1
name: High-voltage LiPo
chemistry: lipo
source: >-
  The LiPo cell, charged to 4.35 V. The OCV is synthetic: it passes through the three points that
  M. A. Külünk (2022) gives for a Gens Ace pack, 3.2 V empty, 3.8 V at 34.88 % and 4.35 V full.
nominal_voltage_v: 3.8
ocv_v:
  soc: [0, 0.05, 0.1, 0.2, 0.3488, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
  values: [3.2, 3.55, 3.68, 3.74, 3.8, 3.87, 3.95, 4.04, 4.13, 4.24, 4.35]
charging: {voltage_v: 4.35}
limits: {max_voltage_v: 4.4}
