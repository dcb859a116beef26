package cli

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/routertable"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// tableFilters are named as the fields of GetRouterTableRequest.
var tableFilters = []struct{ name, usage string }{
	{"site", "only what concerns this site or peering"},
	{"link", "only what concerns this link"},
	{"vpn", "only the flows of this VPN"},
	{"tunnel", "only what rides this tunnel or belongs to it"},
	{"address", "only what has this address, or one within this prefix"},
}

func newShowCommand() *cobra.Command {
	var listed strings.Builder
	for _, t := range routerTables {
		fmt.Fprintf(&listed, "  %-12s%s\n", t.name(), t.about)
	}
	cmd := &cobra.Command{
		Use:   "show ROUTER TABLE",
		Short: "Show what the agent of one router keeps",
		Long: `Read a table from the agent of a router, by way of the controller. TABLE is one of:

` + listed.String() + `
"trunkline get" shows what the controller has decided, and this what a router has made of it.
With --site, routes are those that the site takes, one for each prefix.
The first --limit entries are shown, and standard error says if more match.`,
		Example: `  trunkline show pe1 peers
  trunkline show pe1 routes --site red-a --address 203.0.113.10
  trunkline show pe1 paths --vpn red
  trunkline show p2 labels
  trunkline show pe1 drops -o json`,
		Args: arguments("ROUTER", "TABLE"),
	}
	req := &pb.GetRouterTableRequest{}
	controller, output := addClientFlags(cmd), addOutputFlag(cmd)
	for _, filter := range tableFilters {
		cmd.Flags().String(filter.name, "", filter.usage+tablesWith(filter.name))
		completeFlag(cmd, filter.name, controller.completeFilter(filter.name))
	}
	addOptionalNumberFlag(cmd, &req.Label, "label", "only what has this label, incoming or outgoing"+tablesWith("label"), uint64(rsvp.MaxLabel))
	addNumberFlag(cmd, &req.Limit, "limit", fmt.Sprint(routertable.DefaultEntries), fmt.Sprintf("the most entries to show, up to %d", routertable.MaxEntries), routertable.MaxEntries)
	cmd.ValidArgsFunction = func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		if len(args) == 1 {
			return offer(tableNames(), typed)
		}
		return controller.completeNames(agentKind, 1)(cmd, args, typed)
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		t := findTable(args[1])
		if t == nil {
			return usagef("unknown table %q: use one of: %s", args[1], strings.Join(tableNames(), ", "))
		}
		req.Router, req.Table = args[0], t.table
		if err := readTableFilters(cmd, req); err != nil {
			return err
		}
		return controller.use(func(c *client) error {
			resp, err := pb.NewStatusServiceClient(c).GetRouterTable(cmd.Context(), req)
			if err != nil {
				return err
			}
			return t.print(cmd.OutOrStdout(), cmd.ErrOrStderr(), *output, resp)
		})
	}
	return cmd
}

func readTableFilters(cmd *cobra.Command, req *pb.GetRouterTableRequest) error {
	for _, filter := range tableFilters {
		flag := cmd.Flags().Lookup(filter.name)
		if flag.Changed && flag.Value.String() == "" { // An unset shell variable must not select everything.
			return usagef("--%s is empty", flag.Name)
		}
		req.ProtoReflect().Set(field(req, filter.name), protoreflect.ValueOfString(flag.Value.String()))
	}
	if _, faults := routertable.Read(req); faults != nil {
		return usagef("--%s: %w", faults[0].Field, faults[0].Err)
	}
	if req.GetLimit() == 0 {
		return usagef("--limit: write a number from 1 to %d", routertable.MaxEntries)
	}
	return nil
}

func (t *routerTable) name() string { return enumWord(t.table) }

func tableNames() (names []string) {
	for _, t := range routerTables {
		names = append(names, t.name())
	}
	return names
}

// findTable takes a table's name in the singular or plural, and what routers call it.
func findTable(word string) *routerTable {
	word = strings.ToLower(word)
	for _, t := range routerTables {
		if word == t.name() || word+"s" == t.name() || slices.Contains(t.aliases, word) {
			return t
		}
	}
	return nil
}

func tablesWith(filter string) string {
	var names []string
	for _, t := range routerTables {
		if routertable.Takes(t.table, filter) {
			names = append(names, t.name())
		}
	}
	return " (for " + strings.Join(names, ", ") + ")"
}

func (t *routerTable) print(out, notes io.Writer, output format, resp *pb.GetRouterTableResponse) (err error) {
	entries := resp.ProtoReflect().Get(field(resp, t.name())).List()
	if output.isTable() {
		table := newTable(out, t.header...)
		for i := range entries.Len() {
			table.add(t.row(entries.Get(i).Message().Interface())...)
		}
		err = table.flush()
	} else {
		objects := make([]any, entries.Len())
		for i := range objects {
			if objects[i], err = messageJSON(entries.Get(i).Message().Interface()); err != nil {
				return err
			}
		}
		err = output.printValue(out, map[string]any{t.name(): objects, "total": resp.GetTotal()})
	}
	if int(resp.GetTotal()) > entries.Len() {
		printLine(notes, "These are the first %d of %d: add a filter, or raise --limit.", entries.Len(), resp.GetTotal())
	}
	return err
}
