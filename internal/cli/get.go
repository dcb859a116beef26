package cli

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
)

// filterFlags are named as the fields of the List requests.
var filterFlags = []struct{ name, usage string }{
	{"role", "only routers with this role: pe, p or asbr"},
	{"router", "only what is on this router"},
	{"vpn", "only what belongs to this VPN"},
	{"site", "only what comes from this site or claims its access link"},
	{"tunnel", "only what claims this tunnel"},
	{"state", "only tunnels that are up, signaling or down, or reservations that are active, partial or suspended"},
	{"origin", "only tunnels of this origin: configured, on-demand, mesh or hierarchy"},
	{"rides", "only tunnels that ride this one directly"},
	{"connected", "only agents that are connected, or with =false those that are not"},
	{"type", "only events of this type, such as reservation-refused"},
	{"subject", "only events about the object of this name"},
	{"search", "only what has each of these words within its names or addresses"},
}

// kindNamedBy returns the kind of object whose name a filter takes, or nil.
func kindNamedBy(filter string) *kind {
	if filter == "rides" {
		return tunnelKind
	}
	return findKind(filter)
}

func newGetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "get KIND [NAME]",
		Short: "Show the network and what is reserved in it",
		Long: `Show the objects of one kind, or the one of a name.

KIND, in the singular or plural, is one of:
  ` + strings.Join(getKinds(), ", ") + `
A table leaves out a few details, and the columns that are empty or at their default
in every row; -o wide has them all. A watch repeats its heading when it needs another.
The NAME of settings is a section, as for delete.
The NAME of events is their subject. A tunnel that is named is shown with its LSPs,
their labels and their recorded routes. The ROUTE of a tunnel that rides others lists
its links, with those of each outer tunnel in brackets. RIDERS counts the tunnels that
ride it, and WAITING the requests that wait for it to come up or grow.
What one router keeps, such as its routes and drop counters, is read with "trunkline show".

JSON is the API's answer in protobuf JSON, with all pages joined. The YAML of
routers, links, tunnels, vpns, peerings and network is a network file, ready for apply,
without the tunnels that the controller has built.
With --watch, JSON is one line for each batch of changes.`,
		Example: `  trunkline get tunnels
  trunkline get tunnels -o wide
  trunkline get tunnel east -o json
  trunkline get tunnels --origin on-demand --watch
  trunkline get reservations --vpn red --state partial
  trunkline get reservations --search 203.0.113.10:5004
  trunkline get events --type reservation-refused --watch
  trunkline get network -o yaml > network.yaml`,
		Args: arguments("KIND", "[NAME]"),
	}
	controller, output := addClientFlags(cmd), addOutputFlag(cmd, formatWide)
	watch := cmd.Flags().BoolP("watch", "w", false, "go on to show changes, until interrupted")
	for _, filter := range filterFlags {
		usage := fmt.Sprintf("%s (for %s)", filter.usage, strings.Join(kindsWithFilter(filter.name), ", "))
		if filter.name == "connected" {
			cmd.Flags().Bool(filter.name, false, usage)
			continue
		}
		cmd.Flags().String(filter.name, "", usage)
		completeFlag(cmd, filter.name, controller.completeFilter(filter.name))
	}
	cmd.ValidArgsFunction = controller.completeKindAndName(getKinds())

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx, out := cmd.Context(), cmd.OutOrStdout()
		k, plural := findKind(args[0]), strings.ToLower(args[0])
		if k != nil {
			plural = k.plural()
		} else if findTable(plural) != nil {
			return usagef(`%[1]s are read from one router: run "trunkline show ROUTER %[1]s"`, plural)
		}
		if plural == "revocation" {
			plural = "revocations"
		}
		if !slices.Contains(getKinds(), plural) {
			return usagef("unknown kind %q: use one of: %s", args[0], strings.Join(getKinds(), ", "))
		}
		filters, err := givenFilters(cmd, plural)
		switch {
		case err != nil:
			return err
		case plural == "settings" && !*watch:
			return showSettings(ctx, controller, out, *output, args[1:])
		case plural == "settings":
			return usagef("get settings takes no --watch")
		case k == nil && (len(args) > 1 || *watch):
			return usagef("get %s takes no name and no --watch", plural)
		case plural == "revocations":
			return controller.use(func(c *client) error { return showRevocations(ctx, c, out, *output) })
		case plural == "network":
			return controller.use(func(c *client) error { return showNetwork(ctx, c, out, *output) })
		}
		q, err := parseQuery(k, args[1:], filters)
		if err != nil {
			return err
		}
		return controller.use(func(c *client) error {
			if *watch {
				if err := q.checkFilters(ctx, c); err != nil {
					return err
				}
				return q.watch(ctx, c, out, *output)
			}
			return q.show(ctx, c, out, *output)
		})
	}
	return cmd
}

func getKinds() []string {
	var names []string
	for _, k := range kinds {
		names = append(names, k.plural())
	}
	return append(names, "revocations", "settings", "network")
}

func kindsWithFilter(name string) []string {
	var names []string
	for _, k := range kinds {
		if k.hasFilter(name) {
			names = append(names, k.plural())
		}
	}
	return names
}

// givenFilters returns the filter flags that are set, and refuses any that the kind lacks.
func givenFilters(cmd *cobra.Command, plural string) (map[string]string, error) {
	filters := map[string]string{}
	for _, filter := range filterFlags {
		flag := cmd.Flags().Lookup(filter.name)
		switch {
		case !flag.Changed:
		case !slices.Contains(kindsWithFilter(flag.Name), plural):
			return nil, usagef("--%s does not apply to %s, only to %s", flag.Name, plural, strings.Join(kindsWithFilter(flag.Name), ", "))
		case flag.Value.String() == "":
			// An unset shell variable must not select everything.
			return nil, usagef("--%s is empty", flag.Name)
		default:
			filters[flag.Name] = flag.Value.String()
		}
	}
	return filters, nil
}

func parseQuery(k *kind, names []string, filters map[string]string) (*query, error) {
	switch {
	case len(names) == 0:
		return newQuery(k, "", filters)
	case names[0] == "":
		return nil, usagef("NAME is empty")
	case k == eventKind && filters["subject"] == "":
		filters["subject"] = names[0]
		return newQuery(k, "", filters)
	case len(filters) > 0:
		return nil, usagef("give a name or filters, not both")
	}
	return newQuery(k, names[0], filters)
}

// checkFilters fails if a filter names something that does not exist, so that an empty table never stands for a slip.
func (q *query) checkFilters(ctx context.Context, c *client) error {
	for _, filter := range filterFlags {
		if k, name := kindNamedBy(filter.name), q.filters[filter.name]; k != nil && name != "" {
			named, _ := newQuery(k, name, nil)
			if _, err := named.get(ctx, c); err != nil {
				return err
			}
		}
	}
	return nil
}

// show prints the query's objects as they are now.
func (q *query) show(ctx context.Context, c *client, out io.Writer, output format) error {
	objects, err := q.fetch(ctx, c)
	if err == nil && len(objects) == 0 {
		err = q.checkFilters(ctx, c)
	}
	if err != nil {
		return err
	}
	var document any = map[string]any{q.kind.plural(): objects}
	if q.name != "" {
		document = objects[0]
	}

	file, written := &pb.Network{}, slices.DeleteFunc(slices.Clone(objects), isBuilt)
	switch section := field(file, q.kind.plural()); {
	case output.isTable():
		if q.kind == reservationKind {
			sortReservations(objects)
		}
		if err := q.kind.printTable(out, output, objects...); err != nil || q.kind != tunnelKind || q.name == "" {
			return err
		}
		return printLSPs(out, objects[0].message.(*pb.Tunnel).GetStatus())
	case output == formatYAML && section != nil && len(written) > 0:
		if built := len(objects) - len(written); built > 0 {
			printLine(out, "# without %s that the controller has built", counted(built, "tunnel"))
		}
		items := file.ProtoReflect().Mutable(section).List()
		for _, o := range written {
			items.Append(protoreflect.ValueOfMessage(o.message.ProtoReflect()))
		}
		return printNetworkFile(out, file)
	}
	return output.printValue(out, document)
}

func (k *kind) printTable(out io.Writer, output format, objects ...object) error {
	return newListing(out, k, output).print(objects, nil)
}

func showNetwork(ctx context.Context, c *client, out io.Writer, output format) error {
	response, err := pb.NewNetworkServiceClient(c).GetNetwork(ctx, &pb.GetNetworkRequest{})
	if err != nil {
		return err
	}
	n := response.GetNetwork()
	switch output {
	case formatJSON:
		return output.printMessage(out, response)
	case formatYAML:
		printLine(out, "# revision %d", response.GetRevision())
		return printNetworkFile(out, n)
	default:
		t := newTable(out, "REVISION", "ROUTERS", "LINKS", "TUNNELS", "VPNS", "SITES")
		t.add(fmt.Sprint(response.GetRevision()), fmt.Sprint(len(n.GetRouters())), fmt.Sprint(len(n.GetLinks())),
			fmt.Sprint(len(n.GetTunnels())), fmt.Sprint(len(n.GetVpns())), fmt.Sprint(countSites(n)))
		return t.flush()
	}
}

func countSites(n *pb.Network) int {
	sites := 0
	for _, vpn := range n.GetVpns() {
		sites += len(vpn.GetSites())
	}
	return sites
}

func printNetworkFile(out io.Writer, n *pb.Network) error {
	data, err := netfile.Marshal(n)
	if err != nil {
		return err
	}
	return printYAML(out, data)
}
