package listen

import (
	"context"
	"fmt"
	"net/netip"
	"os/exec"
	"strings"
	"time"
)

const lsofTimeout = 10 * time.Second

// lsofRunning bounds how many processes a flood of connections starts.
var lsofRunning = make(chan struct{}, 4)

// askLsof returns whose process holds the socket that is at source, and connected to destination. Only
// macOS needs it, but it is built everywhere so that it is tested. Unless root runs it, lsof sees only the own user's processes.
func askLsof(program string, source, destination netip.AddrPort) (uid, error) {
	lsofRunning <- struct{}{}
	defer func() { <-lsofRunning }()
	ctx, cancel := context.WithTimeout(context.Background(), lsofTimeout)
	defer cancel()
	out, err := exec.CommandContext(ctx, program, "-n", "-P", "-w", "-F", "un", fmt.Sprint("-iTCP:", source.Port())).Output()
	if err != nil && len(out) == 0 {
		return "", fmt.Errorf("%s: %w", program, err)
	}
	return findInLsof(string(out), source.String()+"->"+destination.String())
}

// findInLsof reads lsof's field output. Each process has a line "pPID", then "uUID", and then "nNAME" for each socket.
func findInLsof(out, name string) (uid, error) {
	var owner uid
	for line := range strings.SplitSeq(out, "\n") {
		switch {
		case strings.HasPrefix(line, "p"):
			owner = ""
		case strings.HasPrefix(line, "u"):
			owner, _ = parseID(line[1:])
		case line == "n"+name && owner != "":
			return owner, nil
		}
	}
	return "", errNoOwner
}
