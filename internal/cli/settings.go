package cli

import (
	"context"
	"io"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// showSettings prints the named sections of settings, or else all, as a network file has them.
func showSettings(ctx context.Context, controller *clientFlags, out io.Writer, output format, names []string) error {
	if len(names) == 0 {
		names = settingsNames()
	} else if !slices.Contains(settingsNames(), names[0]) {
		return usagef("no settings %q: use one of: %s", names[0], strings.Join(settingsNames(), ", "))
	}
	return controller.use(func(c *client) error {
		response, err := pb.NewNetworkServiceClient(c).GetNetwork(ctx, &pb.GetNetworkRequest{})
		if err != nil {
			return err
		}
		all, settings := response.GetNetwork().ProtoReflect(), &pb.Network{}
		var unset []string
		for _, name := range names {
			if section := field(settings, name); all.Has(section) {
				settings.ProtoReflect().Set(section, all.Get(section))
			} else {
				unset = append(unset, name)
			}
		}
		if output == formatJSON {
			return output.printMessage(out, settings)
		}
		if len(unset) > 0 {
			printLine(out, "# at their defaults: %s", strings.Join(unset, ", "))
		}
		if output.isTable() && proto.Size(settings) == 0 {
			return nil
		}
		return printNetworkFile(out, settings)
	})
}
