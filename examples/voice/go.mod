module github.com/trunkline-sdn/trunkline/examples/voice

go 1.26.0

require (
	github.com/emiago/sipgo v1.7.4
	github.com/pion/sdp/v3 v3.0.20
	github.com/trunkline-sdn/trunkline v0.0.0
	golang.org/x/net v0.62.0
)

require (
	github.com/gobwas/httphead v0.1.0 // indirect
	github.com/gobwas/pool v0.2.1 // indirect
	github.com/gobwas/ws v1.3.2 // indirect
	github.com/google/uuid v1.6.0 // indirect
	github.com/icholy/digest v1.2.0 // indirect
	github.com/pion/randutil v0.1.0 // indirect
	golang.org/x/sync v0.24.0 // indirect
	golang.org/x/sys v0.49.0 // indirect
)

// The example builds against the checkout. A copy of it would name a release instead.
replace github.com/trunkline-sdn/trunkline => ../..
