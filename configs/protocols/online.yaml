description: The command online
blocks:
  - feedback: {instructions: false, propose: false}
