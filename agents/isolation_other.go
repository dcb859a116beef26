//go:build !linux

package agents

import (
	"context"
	"errors"
)

func startGuard(context.Context, Config) (g guard, stop func(), err error) {
	return noGuard{}, func() {}, nil
}

// Isolate needs Linux.
func Isolate(context.Context, IsolateConfig) error {
	return errors.New("isolating interfaces needs Linux")
}
