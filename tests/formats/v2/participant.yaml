group: A
fields:
  hand: right
