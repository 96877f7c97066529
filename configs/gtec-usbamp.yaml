description: g.tec g.USBamp over LSL (g.NEEDaccess or the g.USBamp app), with the channel names set in the app
source: lsl
rig:
  units: microvolts
rejection:
  # The amplifier saturates at ±250 mV.
  rail_uv: 249000
