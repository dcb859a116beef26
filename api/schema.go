// Package api holds the JSON Schema of network files. The gRPC API is in trunkline/v1.
package api

import _ "embed"

// networkSchema is written by `make generate`.
//
//go:embed network.schema.json
var networkSchema string

// NetworkSchema returns the JSON Schema (draft 7) of a network file.
func NetworkSchema() string { return networkSchema }
