package cli

import (
	"net"
	"regexp"
	"time"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/internal/identity"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
)

var hostName = regexp.MustCompile(`^(\*\.)?[\w-]+(\.[\w-]+)*$`)

func newCertsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "certs ROLE:NAME...",
		Short: "Make a CA, and certificates with their roles",
		Long: `Write ROLE-NAME.crt and ROLE-NAME.key for each argument, in place of any earlier
ones. They are signed by ca.crt and ca.key, which are made if the directory has neither.
A certificate that is replaced stays valid until it expires, or until "trunkline revoke".

The roles are controller:NAME, admin:NAME, viewer:NAME, tenant:VPN and agent:ROUTER.`,
		Example: `  trunkline certs --dir pki controller:c1 admin:ann tenant:red agent:pe1 agent:pe2`,
		Args:    cobra.MinimumNArgs(1),
	}
	dir := cmd.Flags().String("dir", "pki", "the `directory` of the CA and the certificates")
	hosts := cmd.Flags().StringSlice("host", nil, "the controllers' `names` and addresses, for clients such as grpcurl that check them "+
		"(default those of the certificate that is replaced, or localhost,127.0.0.1,::1)")
	browser := cmd.Flags().Bool("browser", false, "also write ROLE-NAME.p12, which a browser imports, and print its password")
	lifetime := durationFlag(365 * 24 * time.Hour)
	cmd.Flags().Var(&lifetime, "lifetime", "how long the certificates last")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		callers := make([]identity.Caller, len(args))
		for i, arg := range args {
			if callers[i], err = identity.Parse(arg); err != nil {
				return usageError{err}
			}
		}
		for _, host := range *hosts {
			if net.ParseIP(host) == nil && !hostName.MatchString(host) {
				return usagef("--host: %q is neither a host name nor an IP address", host)
			}
		}
		authority, err := mtls.OpenAuthority(*dir)
		if err != nil {
			return err
		}
		if authority.IsNew {
			printLine(cmd.ErrOrStderr(), "Made a new CA in %s. To renew or add a certificate for daemons that have a CA already, give --dir the directory of that one.", *dir)
		}
		for _, who := range callers {
			earlier, _ := mtls.ReadCertificate(authority.Files(who).Cert) // There may be none.
			files, err := authority.Issue(who, time.Duration(lifetime), *hosts...)
			if err != nil {
				return err
			}
			printLine(cmd.OutOrStdout(), "%s  --tls-ca %s --tls-cert %s --tls-key %s", who.String(), files.CA, files.Cert, files.Key)
			if earlier != nil && time.Now().Before(earlier.NotAfter) {
				printLine(cmd.ErrOrStderr(), "The earlier certificate of %s works until %s. Once the new one is in use, run: trunkline revoke --serial %s",
					who.String(), earlier.NotAfter.Format(time.DateOnly), identity.SerialOf(earlier))
			}
			if *browser {
				path, password, err := files.Bundle()
				if err != nil {
					return err
				}
				printLine(cmd.OutOrStdout(), "%s  import %s into the browser, with the password %s", who.String(), path, password)
			}
		}
		return nil
	}
	return cmd
}

// addTLSFlags adds --PREFIX-ca, --PREFIX-cert and --PREFIX-key.
func addTLSFlags(cmd *cobra.Command, files *mtls.Files, prefix, peer string) {
	add := func(value *string, suffix, usage string) {
		cmd.Flags().StringVar(value, prefix+"-"+suffix, "", "the PEM `file` of "+usage)
	}
	add(&files.CA, "ca", "the CA that vouches for "+peer)
	add(&files.Cert, "cert", "the certificate to show "+peer)
	add(&files.Key, "key", "that certificate's key")
}
