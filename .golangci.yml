version: "2"
run:
  build-tags: [interop, platforms]
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/c2bspec/c2bspec]
linters:
  default: standard
  enable: [bodyclose, depguard, errorlint, gocritic, nolintlint, revive, unconvert, unparam]
  exclusions:
    presets: [std-error-handling]
    paths: [node_modules]
  settings:
    staticcheck:
      # Errors are whole messages for users, and some are several sentences.
      checks: [all, -ST1005]
    revive:
      enable-default-rules: true
      rules:
        - {name: error-strings, disabled: true}
    # Imports point one way: cmd → suites → harness → reports, corpus → internal → schemas.
    depguard:
      rules:
        plumbing:
          files: ["${base-path}/internal/**", "!$test"]
          list-mode: lax
          allow: [github.com/c2bspec/c2bspec/internal, github.com/c2bspec/c2bspec/corpus, github.com/c2bspec/c2bspec/schemas]
          deny:
            - {pkg: github.com/c2bspec/c2bspec, desc: the plumbing imports nothing above it but the seeds}
        domain:
          files: ["**/internal/c2b/**", "**/internal/text/*.go", "**/internal/sys/**", "**/schemas/**", "!$test"]
          list-mode: lax
          allow: [github.com/c2bspec/c2bspec/schemas/internal]
          deny:
            - {pkg: github.com/c2bspec/c2bspec, desc: this is the bottom layer}
        reports-and-corpus:
          files: ["${base-path}/reports/**", "${base-path}/corpus/**", "!$test"]
          list-mode: lax
          allow: [github.com/c2bspec/c2bspec/internal, github.com/c2bspec/c2bspec/schemas]
          deny:
            - {pkg: github.com/c2bspec/c2bspec, desc: reports and the corpus know nothing of what calls them}
        harness:
          files: ["${base-path}/harness/**", "!$test"]
          deny:
            - {pkg: github.com/c2bspec/c2bspec/suites, desc: the harness knows nothing of the checks}
        merchant:
          files: ["**/harness/merchant/**", "!$test"]
          deny:
            - {pkg: github.com/c2bspec/c2bspec/internal/c2b, desc: the reference merchant shares no reading code with the oracle}
            - {pkg: github.com/c2bspec/c2bspec/internal/wire, desc: the reference merchant shares no reading code with the oracle}
        libxml2:
          files: ["$all", "!**/schemas/libxml2.go"]
          deny:
            - {pkg: github.com/terminalstatic/go-xsd-validate, desc: one file knows the binding}
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
