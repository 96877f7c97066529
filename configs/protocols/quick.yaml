description: Feedback from the first trial, with a decoder that learns between runs
blocks:
  - check
  - rest: {seconds: 30}
  - learn
  - feedback
