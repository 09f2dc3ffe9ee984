VERSION  ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
PREFIX   ?= $(HOME)/.local
FUZZTIME ?= 20s
BENCH    ?= .
TARGETS  ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64

STAMP    = -X github.com/c2bspec/c2bspec/internal/sys.release=$(VERSION)
TOOLS    = $(CURDIR)/bin/tools
LINTER   = github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
NFPM     = github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0
VEGETA   = github.com/tsenart/vegeta/v12@v12.13.0

# With it, the tests, `make install` and `make dist` share what they compile, wherever the source lies.
export GOFLAGS := $(shell go env GOFLAGS) -trimpath

# Homebrew keeps its libxml2 off the usual path.
export PKG_CONFIG_PATH := $(PKG_CONFIG_PATH)$(shell command -v brew >/dev/null && echo ":$$(brew --prefix)/opt/libxml2/lib/pkgconfig")

.PHONY: build demo test race matrix interop interop-needs interop-examples interop-packages precompile fuzz bench lint docs install dist clean

build:
	@scripts/need build
	go build -ldflags '$(STAMP)' -o bin/c2bspec ./cmd/c2bspec

demo: build
	@bin/c2bspec demo

# The end-to-end tests that take long. `make matrix` runs these, and `make test` all the others.
SLOW = Matrix|NoFalseAlarm|NoWrongMoney|Waiver|Upgrade|Outage|TestFuzz|Race|Hostile|ASequence|OneRuleThat|SoundDesigns|HidesNoOther|TenFailures|WrongBalance|FallsBehind|OwnCalls

test:
	@scripts/need build
	go test $$(go list ./... | grep -v /e2e)
	go test -count=1 ./internal/e2e -skip '$(SLOW)'

# The packages whose tests use goroutines. The end-to-end tests drive a binary, which the detector could not see into.
# SQLite is left without it, since that one library would take most of the time to compile.
RACE = -race -gcflags='modernc.org/...=-race=false -N -l' . ./suites ./harness/... ./internal/transport/... ./internal/audit ./internal/books ./internal/sys

race:
	@scripts/need build
	GORACE=atexit_sleep_ms=0 go test $(RACE)

# The whole catalogue against every seeded fault, and the other slow tests.
matrix:
	@scripts/need build
	GOGC=400 go test -count=1 -timeout 40m ./internal/e2e -run '$(SLOW)' -full -parallel 10

# The packages compile while the examples wait.
interop: interop-needs
	$(MAKE) -j2 interop-examples interop-packages

interop-needs:
	@scripts/need interop
	@scripts/need dist
	cd examples/node && npm ci --ignore-scripts --no-audit --no-fund

interop-examples:
	go test -count=1 -timeout 20m -tags interop -v -run Interop -skip InteropPackages ./internal/e2e ./internal/certificate

interop-packages: $(TOOLS)/nfpm
	MAKEFLAGS= go test -count=1 -timeout 20m -tags interop -v -run InteropPackages ./internal/e2e

# Compiles what `make race` and `make interop-packages` need, and links nothing, so that CI can do it while other tests wait.
precompile: $(TOOLS)/nfpm
	go list -export -deps -test $(RACE) >/dev/null
	go list -export -deps -tags netgo,osusergo ./cmd/c2bspec >/dev/null
	for target in linux/amd64 linux/arm64 windows/amd64; do \
		CGO_ENABLED=0 GOOS=$${target%/*} GOARCH=$${target#*/} go list -export -deps ./cmd/c2bspec >/dev/null || exit; \
	done

fuzz:
	@scripts/need build
	scripts/fuzz-all $(FUZZTIME)

bench: $(TOOLS)/vegeta
	@scripts/need bench
	PATH="$(TOOLS):$$PATH:/usr/sbin" go test -timeout 2h -run '^$$' -bench '$(BENCH)' -benchtime 1x -p 1 ./internal/e2e ./harness/fuzz

lint: $(TOOLS)/golangci-lint
	@scripts/need build
	@test -z "$$(gofmt -l $$(go list -f '{{.Dir}}' ./...) | grep -v node_modules | tee /dev/stderr)"
	go build ./...
	go vet -tags interop ./...
	go test -count=1 -tags platforms -run EveryPlatform ./internal/release
	$(TOOLS)/golangci-lint run

# Rewrites what is generated: the check reference, the golden reports and the list of exported Go names.
docs:
	go test ./suites ./reports ./cmd/c2bspec -run 'Reference|Golden' -update

install: build
	install -d "$(DESTDIR)$(PREFIX)/bin"
	install -m 755 bin/c2bspec "$(DESTDIR)$(PREFIX)/bin/c2bspec"

dist: $(TOOLS)/nfpm
	$(if $(filter linux/amd64,$(TARGETS)),@scripts/need dist)
	PATH="$(TOOLS):$$PATH" scripts/dist '$(VERSION)' '$(STAMP)' $(TARGETS)

clean:
	rm -rf bin dist c2bspec-out examples/node/node_modules

$(TOOLS)/golangci-lint:
	GOBIN="$(TOOLS)" go install $(LINTER)

$(TOOLS)/vegeta:
	GOBIN="$(TOOLS)" go install $(VEGETA)

$(TOOLS)/nfpm:
	GOBIN="$(TOOLS)" go install $(NFPM)
