description: g.tec g.HIamp over LSL, with the channel names set in the app; its stream is called g.USBamp-N
source: lsl
rig:
  units: microvolts
