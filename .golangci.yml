version: "2"
run:
  build-tags: [interop]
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
    # Imports point one way: cmd → job → suites, reports → harness → schemas, corpus.
    depguard:
      rules:
        harness:
          files: ["**/internal/harness/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/c2bspec/c2bspec/internal/harness
            - github.com/c2bspec/c2bspec/internal/corpus
            - github.com/c2bspec/c2bspec/schemas
          deny:
            - {pkg: github.com/c2bspec/c2bspec, desc: the harness imports nothing above it}
        domain:
          files: ["**/internal/harness/c2b/**", "**/internal/harness/text/**", "**/schemas/**", "!$test"]
          deny:
            - {pkg: github.com/c2bspec/c2bspec, desc: this is the bottom layer}
        corpus:
          files: ["**/internal/corpus/**", "!$test"]
          list-mode: lax
          allow: [github.com/c2bspec/c2bspec/internal/harness/text]
          deny:
            - {pkg: github.com/c2bspec/c2bspec, desc: the corpus is only data}
        suites-and-reports:
          files: ["**/internal/suites/**", "**/internal/reports/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/c2bspec/c2bspec/internal/harness
            - github.com/c2bspec/c2bspec/internal/suites/spec
            - github.com/c2bspec/c2bspec/schemas
          deny:
            - {pkg: github.com/c2bspec/c2bspec, desc: suites and reports know neither each other nor what calls them}
        merchant:
          files: ["**/internal/harness/merchant/**", "!$test"]
          deny:
            - {pkg: github.com/c2bspec/c2bspec/internal/harness/c2b, desc: the reference merchant shares no reading code with the oracle}
            - {pkg: github.com/c2bspec/c2bspec/internal/harness/soap, desc: the reference merchant shares no reading code with the oracle}
            - {pkg: github.com/c2bspec/c2bspec/internal/harness/daraja, desc: the reference merchant shares no reading code with the oracle}
            - {pkg: github.com/c2bspec/c2bspec/internal/harness/xmldoc, desc: the reference merchant shares no reading code with the oracle}
        libxml2:
          files: ["$all", "!**/schemas/libxml2.go"]
          deny:
            - {pkg: github.com/terminalstatic/go-xsd-validate, desc: one file knows the binding}
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
