package network

import "time"

// What one network may hold.
const (
	MaxRouters = 100_000
	MaxLinks   = 250_000
	MaxTunnels = 300_000
	MaxVPNs    = 100_000
	MaxSites   = 250_000
	// MaxTunnelsPerHeadEnd follows from the 16-bit tunnel ID of RFC 3209 §4.6.1.1.
	MaxTunnelsPerHeadEnd = 65_535
	// MaxObjectSize bounds one object as JSON, so that it fits one etcd request.
	MaxObjectSize = 1 << 20
	// MaxRules bounds the mapping rules, which each admission walks.
	MaxRules = 1000
	// MaxWindow bounds the replay window of RFC 2747 §4.2.
	MaxWindow = 1024
	// MaxProblems is how many faults are spelled out. The rest are counted.
	MaxProblems = 1000
)

// MinMTU6 is the smallest MTU of a link that carries IPv6 (RFC 8200 §5).
const MinMTU6 = 1280

// The ranges of DS-TE (RFC 4124 §4.2.1).
const (
	// ClassTypes is how many class types there are, counted from 0.
	ClassTypes = 8
	// WeakestPriority is the set-up and hold priority that preempts nothing. The strongest is 0.
	WeakestPriority = 7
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

	defaultMTU = 1500
	minMTU     = 576 // what every IPv4 host accepts
	maxMTU     = 65_535

	maxDSCP = 63

	defaultRate       = 10_000
	defaultStates     = 200_000
	maxSignalingLimit = 1_000_000_000

	defaultWindow = 32
	maxKeys       = 64
	maxFileName   = 255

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
