# Building and testing need only Go. The other targets build their tools into bin/.

export CGO_ENABLED := 0

MODULE  := github.com/trunkline-sdn/trunkline
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)

TOOL_buf                := github.com/bufbuild/buf/cmd/buf@v1.75.0
TOOL_protoc-gen-go      := google.golang.org/protobuf/cmd/protoc-gen-go@v1.36.12
TOOL_protoc-gen-go-grpc := google.golang.org/grpc/cmd/protoc-gen-go-grpc@v1.6.2
TOOL_golangci-lint      := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
TOOL_grpcurl            := github.com/fullstorydev/grpcurl/cmd/grpcurl@v1.9.4
TOOL_govulncheck        := golang.org/x/vuln/cmd/govulncheck@v1.10.0

.PHONY: build demo test race bench lint generate page bpf tools vuln clean

build:
	go build -ldflags "-X $(MODULE)/internal/version.release=$(VERSION)" -o bin/trunkline ./cmd/trunkline

demo: build
	bin/trunkline demo

# The last line boots Debian's kernels under emulation, which needs the machine to itself.
test:
	go test -timeout 30m ./...
	go -C examples/voice test ./...
	go test -tags stock -run OnStockKernel -p 1 -timeout 30m $(addprefix ./internal/acceptance/,manual stock)

# The packages that share state between goroutines, but for those whose tests run a separate binary.
CONCURRENT := ./agents $(addprefix ./agents/internal/,dataplane fib inbox ports routing uplink) \
	./controller/... $(addprefix ./internal/,cli demo dial store) ./rsvp/host

# The race detector needs a C compiler. It is kept out of GoBGP, each start of which writes
# the same values to globals that every other GoBGP in the process reads.
race:
	CGO_ENABLED=1 go test -race -gcflags='github.com/osrg/gobgp/v3/...=-race=false' -short -timeout 30m $(CONCURRENT)

# The voice gateway is a module of its own.
.PHONY: voice
voice:
	go -C examples/voice build -o ../../bin/voice .

# PLATFORMS="linux/arm64 darwin/arm64" builds for other machines than this one.
.PHONY: dist check-dist
dist:
	hack/dist/build "$(VERSION)" $(PLATFORMS)

check-dist: dist
	hack/dist/check

# These need an idle machine, and some need root. docs/performance.md says what they measure.
bench:
	go run ./hack/bench all

lint: bin/golangci-lint bin/buf
	bin/buf lint
	bin/buf format --diff --exit-code
	bin/golangci-lint run ./...
	cd examples/voice && ../../bin/golangci-lint run ./...

# All that the API and the journal have had. A change may only add to it.
PROMISED := api/promised.binpb

generate: bin/buf bin/protoc-gen-go bin/protoc-gen-go-grpc
	bin/buf format --write
	bin/buf build -o - | bin/buf breaking - --against $(PROMISED)
	bin/buf build --exclude-source-info -o $(PROMISED)
	bin/buf generate
	bin/buf build --as-file-descriptor-set -o - | go run ./hack/schema api/network.schema.json
	bin/buf build api/proto -o - | go run ./hack/reference

# The web page's built files are committed. This checks its types and builds them again, and needs Node.js 20.
page: bin/buf
	cd controller/internal/web/page && npm ci --ignore-scripts --no-audit --no-fund && npm run --silent check && npm run --silent build

# The object is committed, and serves every little-endian machine. This needs clang, llvm and libbpf-dev.
bpf:
	cd agents/internal/dataplane/bpf && \
	clang -target bpfel -mcpu=v3 -O2 -g -Wall -Werror -fno-strict-aliasing -fdebug-compilation-dir=. \
		-idirafter /usr/include/$$(clang -print-multiarch) -c programs.c -o programs.o && \
	llvm-strip -g programs.o

# What the tests use if it is there.
tools: bin/grpcurl

vuln: bin/govulncheck
	bin/govulncheck ./...

clean:
	rm -rf bin dist

bin/%: Makefile
	GOBIN=$(CURDIR)/bin go install $(TOOL_$*)
	@touch $@
