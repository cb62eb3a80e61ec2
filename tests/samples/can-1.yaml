format: 1
bus: virtual:sample
dbc: can-1.dbc
sign: charge-positive
signals:
  current: Pack.Current
  group_voltage: Cell*
  temperature: [Inlet, Outlet]
units: {temperature: F}
timeout_s: 2
