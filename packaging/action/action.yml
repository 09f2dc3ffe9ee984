name: c2bspec
description: Installs c2bspec, and can test an M-Pesa C2B integration with it.
inputs:
  args:
    description: >-
      A command that writes a report, such as "run --wait 60s". Quotes keep words together, and nothing is expanded.
      Without it, c2bspec is only put on the PATH.
    default: ""
  out:
    description: The folder for the reports of that command.
    default: c2bspec-out
  set-up-go:
    description: Give "false" if the job has Go 1.26 or later on its PATH, and should keep that one.
    default: "true"
runs:
  using: composite
  steps:
    - if: inputs.set-up-go == 'true'
      uses: actions/setup-go@v5
      with: {go-version: "1.26", cache: false}

    # The runner has fetched the source with the action, so the release is the one that `uses` names.
    - name: Install c2bspec
      shell: bash
      env:
        SOURCE: ${{ github.action_path }}/../..
        RELEASE: ${{ github.action_ref }}
      run: |
        CGO_ENABLED=0 GOWORK=off go build -C "$SOURCE" -trimpath -buildvcs=false -o "$RUNNER_TEMP/c2bspec/" \
          -ldflags "-X github.com/c2bspec/c2bspec/internal/sys.release=$RELEASE" ./cmd/c2bspec
        echo "$RUNNER_TEMP/c2bspec" >> "$GITHUB_PATH"

    - name: Run c2bspec
      if: inputs.args != ''
      shell: bash
      env:
        ARGS: ${{ inputs.args }}
        OUT: ${{ inputs.out }}
      run: |
        lines=$(xargs printf '%s\n' <<<"$ARGS")
        words=()
        while IFS= read -r word; do words+=("$word"); done <<<"$lines"
        status=0
        c2bspec "${words[@]}" --out "$OUT" || status=$?
        if [ -f "$OUT/summary.md" ]; then cat "$OUT/summary.md" >> "$GITHUB_STEP_SUMMARY"; fi
        exit "$status"
