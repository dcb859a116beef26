package cli

import (
	"context"
	"io"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/identity"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
)

func newRevokeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "revoke [CERTIFICATE_FILE]",
		Short: "Refuse a certificate before it expires",
		Long: `Have every controller and agent refuse a certificate, and close its connections.
Name it by its file or by its serial number, which the audit log has. This cannot be
undone: give the holder a new certificate with "trunkline certs".
"trunkline get revocations" lists what is revoked.`,
		Example: `  trunkline revoke pki/tenant-red.crt
  trunkline revoke --serial 5C0FFEE4A1D2B7E9035F6A8C41D97B20E6F31A58`,
		Args: arguments("[CERTIFICATE_FILE]"),
	}
	controller, output := addClientFlags(cmd), addOutputFlag(cmd)
	var serial identity.Serial
	addParsedFlag(cmd, &serial, "serial", "number", "", "the certificate's serial number, in hexadecimal", identity.ParseSerial)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		request, err := revokeRequest(args, serial)
		if err != nil {
			return err
		}
		return controller.use(func(c *client) error {
			response, err := pb.NewRevocationServiceClient(c).RevokeCertificate(cmd.Context(), request)
			if err != nil {
				return err
			}
			if !controller.tls.IsSet() {
				printLine(cmd.ErrOrStderr(), "warning: this controller has no TLS, so the revocation holds only once it has")
			}
			if !output.isTable() {
				return output.printMessage(cmd.OutOrStdout(), response)
			}
			r := response.GetRevocation()
			verb := either(response.GetAlreadyRevoked(), "was revoked already", "is revoked")
			printLine(cmd.OutOrStdout(), "certificate %s%s %s", r.GetSerial(), prefixed(" of", r.GetHolder()), verb)
			return nil
		})
	}
	return cmd
}

func revokeRequest(files []string, serial identity.Serial) (*pb.RevokeCertificateRequest, error) {
	if (len(files) > 0) == (serial != "") {
		return nil, usagef("give either a certificate's file or --serial")
	}
	if serial != "" {
		return &pb.RevokeCertificateRequest{Target: &pb.RevokeCertificateRequest_Serial{Serial: string(serial)}}, nil
	}
	cert, err := mtls.ReadCertificate(files[0])
	if err != nil {
		return nil, err
	}
	return &pb.RevokeCertificateRequest{Target: &pb.RevokeCertificateRequest_Certificate{Certificate: cert.Raw}}, nil
}

func showRevocations(ctx context.Context, c *client, out io.Writer, output format) error {
	response, err := pb.NewRevocationServiceClient(c).ListRevocations(ctx, &pb.ListRevocationsRequest{})
	if err != nil {
		return err
	}
	if !output.isTable() {
		objects := []object{} // No revocation is an empty list, as with other kinds.
		for _, r := range response.GetRevocations() {
			objects = append(objects, object{message: r})
		}
		return output.printValue(out, map[string]any{"revocations": objects})
	}
	t := newTable(out, "SERIAL", "HOLDER", "EXPIRES", "REVOKED", "BY")
	for _, r := range response.GetRevocations() {
		t.add(r.GetSerial(), r.GetHolder(), utcTime(r.GetExpireTime()), utcTime(r.GetRevokeTime()), r.GetRevokedBy())
	}
	return t.flush()
}

func utcTime(at *timestamppb.Timestamp) string {
	if at == nil {
		return ""
	}
	return at.AsTime().Format(time.RFC3339)
}
