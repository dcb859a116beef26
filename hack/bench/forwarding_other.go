//go:build !linux

package main

import (
	"context"
	"errors"
)

func forwarding(context.Context) (float64, figures, error) {
	return 0, nil, errors.New("it needs Linux")
}
