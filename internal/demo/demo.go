// Package demo shows Trunkline at work on loopback. It prints only what the
// running system has answered.
package demo

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/loopback"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
)

//go:embed network.yaml
var networkFile []byte

// storyLimit is far more than the story takes on a working machine.
const storyLimit = time.Minute

// Config says how the demo runs.
type Config struct {
	Listen  string // the API's address
	Exit    bool   // end after the story
	Program string // how the user calls this binary
	Out     io.Writer
	Logger  *zap.Logger
}

// Run tells the story and then, unless it is to exit, serves until ctx ends.
func Run(ctx context.Context, cfg Config) error {
	if err := run(ctx, cfg); ctx.Err() == nil {
		return err
	}
	return nil
}

func run(ctx context.Context, cfg Config) (err error) {
	file, err := netfile.Parse("network.yaml", networkFile)
	if err != nil {
		return err
	}
	net, err := file.Compile()
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "trunkline-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)

	limited, cancel := context.WithTimeout(ctx, storyLimit)
	defer cancel()
	fmt.Fprint(cfg.Out, picture)
	system, err := loopback.Start(limited, net, dir, cfg.Listen, cfg.Logger)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, system.Close()) }()
	s := &story{out: cfg.Out, system: system}
	defer s.close()
	if err := s.tell(limited); err != nil || cfg.Exit {
		return err
	}
	invite(cfg, system)
	<-ctx.Done()
	return nil
}

const picture = `Starting etcd, the controller and the agents of four routers on loopback.

    red-a  ─┐       ┌── p1 ──┐ 1M      ┌─ red-b
            ├─ pe1 ─┤        ├── pe2 ──┤
    blue-a ─┘       └── p2 ──┘ 10M     └─ blue-b (400k)

`

func invite(cfg Config, system *loopback.System) {
	api := ""
	if system.Address != dial.DefaultAddress {
		api = " --controller " + system.Address
	}
	fmt.Fprint(cfg.Out, strings.NewReplacer(
		"trunkline ", cfg.Program+" ", " @flag", api, "@api", system.Address, "@site", system.Site("red-a").String(),
	).Replace(`
It is all still running. In another terminal, try:

  trunkline get tunnels @flag
  trunkline get tunnel east @flag
  trunkline drain router p1 --wait @flag
  trunkline get reservations @flag
  trunkline path pe1 pe2 --bandwidth 9M @flag
  trunkline reserve red-a red-b --bandwidth 500k --two-way @flag
  trunkline call place 203.0.113.10:6000 --from 198.51.100.10 --bandwidth 80k --hold 10s --udp @site
  grpcurl -plaintext @api list
  grpcurl -plaintext -d '{"name": "east"}' @api trunkline.v1.NetworkService/GetTunnel

Press Ctrl-C to stop.
`))
}
