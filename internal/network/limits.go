package network

import "time"

// What one network may hold.
const (
	MaxRouters = 100_000
	MaxLinks   = 1_000_000
	MaxTunnels = 1_000_000
	MaxVPNs    = 100_000
	MaxSites   = 1_000_000
	// MaxTunnelsPerHeadEnd follows from the 16-bit tunnel ID of RFC 3209 §4.6.1.1.
	MaxTunnelsPerHeadEnd = 65_535
	// MaxObjectSize bounds one object as JSON, so that it fits one etcd request.
	MaxObjectSize = 1 << 20
	// MaxProblems is how many faults are spelled out. The rest are counted.
	MaxProblems = 1000
)

const (
	maxName        = 63
	maxLinkName    = 255
	maxDescription = 1024
	maxInterface   = 15 // Linux's IFNAMSIZ, less the final zero
	maxReflectors  = 64
	// maxGroups bounds a list of affinities, SRLGs or route targets. With that
	// many targets a route still fits a BGP message of 4,096 bytes.
	maxGroups = 256

	minDelayBound = time.Microsecond
	maxDelayBound = time.Hour

	defaultMetric = 1
	maxMetric     = 1<<24 - 1 // the width of the TE metric in IS-IS

	defaultRefresh = 30 * time.Second
	minRefresh     = 100 * time.Millisecond
	maxRefresh     = time.Hour

	defaultHoldTime = 90 * time.Second
	minHoldTime     = 3 * time.Second
	maxHoldTime     = 65535 * time.Second
)
