name: lf
description: Finds bugs in the C and C++ code that a pull request changes
inputs:
  build:
    description: The shell command that builds the program from a clean tree. Without one, name the inputs in `arguments`
    default: ""
  since:
    description: Show only findings that pass through a function changed since this revision; empty shows all
    default: ${{ github.base_ref && format('origin/{0}', github.base_ref) || '' }}
  arguments:
    description: Further arguments for lf, separated by blanks
    default: ""
  package:
    description: A package from scripts/package-deb to install. Without one, lf is taken from the PATH or else built
    default: ""
  sarif:
    description: Where to write a SARIF report
    default: lf.sarif
  fail-on-findings:
    description: With false, only an error fails the step
    default: "true"
outputs:
  status:
    description: lf's exit status, which is 0 without findings, 1 with findings and 2 after an error
    value: ${{ steps.lf.outputs.status }}
runs:
  using: composite
  steps:
    - id: lf
      shell: bash
      run: '"$GITHUB_ACTION_PATH/scripts/hooks/github-action"'
      # As variables, the inputs cannot become part of the script.
      env:
        INPUT_BUILD: ${{ inputs.build }}
        INPUT_SINCE: ${{ inputs.since }}
        INPUT_ARGUMENTS: ${{ inputs.arguments }}
        INPUT_PACKAGE: ${{ inputs.package }}
        INPUT_SARIF: ${{ inputs.sarif }}
        INPUT_FAIL_ON_FINDINGS: ${{ inputs.fail-on-findings }}
