package topology

import "github.com/trunkline-sdn/trunkline/internal/network"

// These bound the time and the memory that a file can take. Each is checked before what it counts is built.
const (
	// maxRows bounds the edges or the demands of a file. A link may be listed once for each direction.
	maxRows = max(2*network.MaxLinks, network.MaxTunnels)
	// maxLabel is the most bytes of a node's label, of a speed, or of a GraphML default that is used.
	maxLabel = 255

	maxColumns = 16_384 // as in spreadsheets
	maxCells   = 5_000_000
	// maxListed bounds the SRLGs and affinities of all links together.
	maxListed = 1_000_000

	maxTags = 3_000_000 // and as many attributes
	maxKeys = 1000

	maxRepetitaLine = 4096
)
