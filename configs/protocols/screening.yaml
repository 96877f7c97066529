description: Tries left hand, right hand and feet, and gives feedback with the pair that works best
blocks:
  - check
  # In later visits this block calibrates the chosen pair alone.
  - choose
  - train
  - feedback
