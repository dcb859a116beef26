package cli

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

var actionSigns = map[pb.Action]string{pb.Action_ACTION_CREATE: "+", pb.Action_ACTION_UPDATE: "~", pb.Action_ACTION_DELETE: "-"}

// print shows the difference that an edit made, or would make.
func (f *editFlags) print(w io.Writer, output format, result *pb.EditResult) error {
	if output != formatTable {
		return output.printMessage(w, result)
	}
	out := bufio.NewWriter(w)
	for _, change := range firstListed(result.GetChanges()) {
		printLine(out, "%s %s %s", actionSigns[change.GetAction()], enumWord(change.GetKind()), change.GetName())
		for _, field := range change.GetFields() {
			printLine(out, "    %s: %s -> %s", field.GetField(), cmp.Or(field.GetBefore(), "(none)"), cmp.Or(field.GetAfter(), "(none)"))
		}
	}
	printUnlisted(out, len(result.GetChanges()), "more change")
	printKept(out, result.GetKept())
	for _, join := range result.GetJoins() {
		printLine(out, "Warning: %s", network.DescribeJoin(join))
	}
	printMoves(out, result.GetTunnelMoves())
	for _, short := range firstListed(result.GetShortfalls()) {
		printLine(out, "Tunnel %s cannot be as asked yet: %s", short.GetTunnel(), short.GetReason())
	}
	printUnlisted(out, len(result.GetShortfalls()), "more such tunnel")
	for _, dropped := range result.GetDropped() {
		printLine(out, "Reservation %s is dropped: %s", dropped.GetName(), dropped.GetReason())
	}
	dropped := int(result.GetDroppedCount())
	if unlisted := dropped - len(result.GetDropped()); unlisted > 0 {
		printLine(out, "... and %d more", unlisted)
	}

	total := counted(len(result.GetChanges()), "change")
	if dropped > 0 {
		total += ", dropping " + counted(dropped, "reservation")
	}
	if short := len(result.GetShortfalls()); short > 0 {
		total += ", not yet in effect for " + counted(short, "tunnel")
	}
	needsForce := dropped > 0 || slices.ContainsFunc(result.GetJoins(), (*pb.VpnJoin).GetNeedsForce)
	switch {
	case len(result.GetChanges()) == 0:
		printLine(out, "No changes: the network stays at revision %d.", result.GetRevision())
	case f.dryRun && needsForce && !f.force:
		printLine(out, "Dry run against revision %d: %s, which needs --force.", result.GetRevision(), total)
	case f.dryRun:
		printLine(out, "Dry run against revision %d: %s.", result.GetRevision(), total)
	default:
		printLine(out, "Revision %d: %s.", result.GetRevision(), total)
	}
	return out.Flush()
}

// printKept tells an operator who has deleted a line from a file why that changed nothing.
func printKept(out io.Writer, kept []string) {
	const mostNamed = 5
	if len(kept) == 0 {
		return
	}
	text := strings.Join(kept[:min(len(kept), mostNamed)], ", ")
	if len(kept) > mostNamed {
		text += fmt.Sprintf(" and %d more", len(kept)-mostNamed)
	}
	printLine(out, "Not in the file, and kept: %s", text)
}

func printMoves(out io.Writer, moves []*pb.TunnelMove) {
	for _, move := range firstListed(moves) {
		text := "takes the path " + route(move.GetAfter())
		if move.GetPending() {
			text = "looks for its path afterwards"
		} else if len(move.GetAfter()) == 0 {
			text = "is down: " + move.GetReason()
		}
		if len(move.GetBefore()) > 0 {
			text += " (was " + route(move.GetBefore()) + ")"
		}
		if by := move.GetPreemptedBy(); by != "" {
			text = "is preempted by " + by + ", and " + text
		}
		printLine(out, "Tunnel %s %s", move.GetTunnel(), text)
	}
	printUnlisted(out, len(moves), "more move")
}

// maxListed is how many changes, and how many moves, are printed as text.
const maxListed = 100

func firstListed[T any](items []T) []T { return items[:min(len(items), maxListed)] }

func printUnlisted(out io.Writer, total int, noun string) {
	if total > maxListed {
		printLine(out, "... and %s; -o json lists all", counted(total-maxListed, noun))
	}
}
