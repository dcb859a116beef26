// Package lab builds a network out of Linux network namespaces and runs the
// controller and agents in it as separate processes.
//
// It owns the namespaces whose names begin with "trunkline.LAB", the directory
// /run/trunkline/LAB, and the processes that it started or that are inside
// those namespaces. It adds no interface, address or route to the host. All
// that it owns can be found from the lab's name alone, so a lab can be removed
// whatever state it was left in.
package lab

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"syscall"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

const (
	// DefaultName is the lab that commands mean where they name none.
	DefaultName = "default"
	// Controller names the controller among a lab's processes. An agent has the name of its router.
	// Where each AS has a controller it is that of the lowest, and the others are "controller-ASN".
	Controller = "controller"
)

// stateRoot returns the directory that holds each lab's own. The packaged controller's user owns
// /run/trunkline once that has run, and root must not take its plans and sockets from there.
func stateRoot() string {
	const usual, apart = "/run/trunkline", "/run/trunkline-lab"
	if info, err := os.Lstat(usual); err == nil && info.Sys().(*syscall.Stat_t).Uid != 0 {
		return apart
	}
	return usual
}

// A name has no dot, so that one lab's namespaces never look like another's.
var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,31}$`)

// Lab is the lab of one name, whether or not it is up.
type Lab struct {
	name string
	dir  string
}

// Named returns the lab of a name.
func Named(name string) (*Lab, error) {
	if !validName.MatchString(name) {
		return nil, fmt.Errorf("%s is not a lab's name: use up to 32 letters, digits, - and _, and begin with a letter or digit", network.Quote(name))
	}
	return &Lab{name: name, dir: filepath.Join(stateRoot(), name)}, nil
}

// Name returns the lab's name.
func (l *Lab) Name() string { return l.name }

// Config says what Up builds.
type Config struct {
	Network *network.Network
	// Listen is the controller's host:port on the host. Port 0 picks a free one.
	Listen string
	// OneController runs all ASes on one controller. Otherwise each has its own: the lowest at Listen, the others at free ports.
	OneController bool
	// External lists the sockets of controllers that are running already. The lab then starts none.
	External []string
	// SecretsDir holds the files that the network's keys name. All agents share it.
	SecretsDir string
	// Allow gives local users roles at the controllers and agents, as their --allow does.
	Allow []string
	// NoAgent names the routers that get no agent, so that another program can be run there.
	NoAgent []string
	// Timeout bounds the wait for the controller, the agents, BGP and the tunnels.
	Timeout time.Duration
	// Warn is told of what the lab comes up without.
	Warn func(message string)
}

// Wire selects the links between two routers, or between a PE and its site.
type Wire struct {
	A, B string
	// Link picks one of several parallel links by name. Empty means all of them.
	Link string
}

// Status is what a lab consists of.
type Status struct {
	Name string `json:"name"`
	// Controller is the address at which the host reaches the first of the Controllers.
	Controller  string             `json:"controller"`
	Controllers []ControllerStatus `json:"controllers"`
	Directory   string             `json:"directory"`
	// Wiring is the namespace that holds the bridges.
	Wiring     string            `json:"wiring"`
	Namespaces []NamespaceStatus `json:"namespaces"`
	Links      []LinkStatus      `json:"links"`
	Processes  []ProcessStatus   `json:"processes"`
}

// ControllerStatus is where a controller listens.
type ControllerStatus struct {
	Name string `json:"name"`
	// ASN is the AS that it runs, or 0 for the whole network.
	ASN     uint32 `json:"asn,omitempty"`
	Address string `json:"address"`
}

// NamespaceStatus is a router or a site.
type NamespaceStatus struct {
	Name string `json:"name"`
	// Role is "pe", "p" or "site".
	Role string `json:"role"`
	// Address is a router's loopback address, or a site's CE address.
	Address string `json:"address"`
	// Address6 is the IPv6 CE address of a dual-stack site.
	Address6  string `json:"address6,omitempty"`
	Namespace string `json:"namespace"`
}

// LinkStatus is a backbone link or an access link, which has the name of its site.
type LinkStatus struct {
	Name       string `json:"name"`
	A          string `json:"a"`
	AInterface string `json:"aInterface"`
	B          string `json:"b"`
	BInterface string `json:"bInterface"`
	// State is "up", "cut" or "silent".
	State string `json:"state"`
}

// ProcessStatus is the controller or an agent.
type ProcessStatus struct {
	Name string `json:"name"`
	// State is "running" or "stopped".
	State string `json:"state"`
	// PID is 0 for a process that is stopped.
	PID int `json:"pid"`
	// Command is what runs, or what Start would run.
	Command []string `json:"command"`
	Log     string   `json:"log"`
}
