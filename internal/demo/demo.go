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
	Listen string // the API's address
	// HTTP is the web page's address, if it is served. With HTTPOptional, another is taken if that one is in use.
	HTTP         string
	HTTPOptional bool
	Allow        []string // the roles of other local users
	Cities       bool     // show the busy backbone, and not the story
	Exit         bool     // end after the story, or after the first link is mended
	Program      string   // how the user calls this binary
	Out          io.Writer
	Logger       *zap.Logger
}

// Run tells the story and then, unless it is to exit, serves until ctx ends.
func Run(ctx context.Context, cfg Config) error {
	if err := run(ctx, cfg); ctx.Err() == nil {
		return err
	}
	return nil
}

// A scene is a network, and what happens on it.
type scene struct {
	network  []byte
	opening  string
	cuttable []string
	play     func(context.Context, Config, *loopback.System) error
}

func run(ctx context.Context, cfg Config) (err error) {
	shown := scene{network: networkFile, opening: picture, play: playStory}
	if cfg.Cities {
		shown = scene{network: citiesFile, opening: citiesOpening, cuttable: fragileLinks, play: playCities}
	}
	file, err := netfile.Parse("network.yaml", shown.network)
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
	fmt.Fprint(cfg.Out, shown.opening)
	system, err := loopback.Start(limited, net, dir, cfg.Listen, cfg.Logger,
		loopback.WithPage(cfg.HTTP, cfg.HTTPOptional), loopback.WithAllow(cfg.Allow), loopback.WithCuttable(shown.cuttable...))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, system.Close()) }()
	return shown.play(ctx, cfg, system)
}

func playStory(ctx context.Context, cfg Config, system *loopback.System) error {
	limited, cancel := context.WithTimeout(ctx, storyLimit)
	defer cancel()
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

func pointToPage(cfg Config, system *loopback.System) {
	if system.Page != "" && !strings.HasPrefix(system.Page, "unix://") {
		fmt.Fprintf(cfg.Out, "\nSee it live at http://%s\n", system.Page)
	}
}

func invite(cfg Config, system *loopback.System) {
	pointToPage(cfg, system)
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

Press Ctrl-C to stop. For a busier network, run trunkline demo --cities.
`))
}
