# One of the five batteries on E. Soylu's bench, with its catalogue size and cut-off, emptied
# through a resistor as there. The cell's other values are the chemistry's.
format: 1
name: Power-Xtra NiCd
cell: {chemistry: nicd, capacity_ah: 2.2}
layout: 3s
estimators: [ekf]
load:
  - Discharge at 5 Ohm until 3 V
  - Rest for 30 min
  - Charge
