//go:build !linux

package main

import (
	"context"
	"errors"
)

func faultTrial(context.Context) (float64, figures, error) {
	return 0, nil, errors.New("it needs root on Linux, for network namespaces")
}
