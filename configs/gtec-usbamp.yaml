description: g.tec g.USBamp over LSL (g.NEEDaccess or the g.USBamp app), labels as set in the app
source: lsl
rig:
  units: microvolts
rejection:
  # The input range is ±250 mV.
  rail_uv: 249000
