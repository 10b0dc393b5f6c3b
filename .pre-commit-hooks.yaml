- id: lf
  name: lf
  description: Finds bugs in the C and C++ functions that a commit changes
  entry: scripts/hooks/pre-commit
  language: script
  types_or: [c, c++]
  # lf analyzes the whole program, and asks git what has changed.
  pass_filenames: false
