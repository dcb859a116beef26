package controller

import (
	"context"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/service"
)

// ComputePath searches the network that a request carries, with no controller
// running. Its results and errors are those of the RPC of the same name.
func ComputePath(req *pb.ComputePathRequest) (*pb.ComputePathResponse, error) {
	return service.ComputePathOffline(req)
}

// WhatIf plays a scenario on the network that a request carries, with no controller
// running. Its results and errors are those of the RPC of the same name.
func WhatIf(ctx context.Context, req *pb.WhatIfRequest) (*pb.WhatIfResponse, error) {
	return service.WhatIfOffline(ctx, req)
}
