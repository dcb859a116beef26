package cli

import (
	"math"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

const maxDSCP = 63

func addServiceFlag(cmd *cobra.Command, service *rsvp.Service) {
	addChoiceFlag(cmd, service, "service", "controlled-load", "service to ask for", map[string]rsvp.Service{
		"controlled-load": rsvp.ControlledLoad, "guaranteed": rsvp.Guaranteed,
	})
}

func addPolicyFlags(cmd *cobra.Command, policy *rsvp.Policy) {
	addParsedFlag(cmd, &policy.Priority, "priority", "number", "", "preemption and defending priority, 0 to 65535; higher wins", func(text string) (rsvp.Priority, error) {
		n, err := parseNumber(text, math.MaxUint16)
		policy.HasPriority = true
		return rsvp.Priority{Preemption: uint16(n), Defending: uint16(n)}, err
	})
	addParsedFlag(cmd, &policy.Application, "application", "text", "", "application identity, such as APP=voice", func(text string) (string, error) {
		_, err := rsvp.Policy{Application: text}.Objects()
		return text, err
	})
}

// addTraitFlags returns a function that tells, once the flags are parsed, what a flow says of itself.
func addTraitFlags(cmd *cobra.Command) func() flow.Traits {
	var service rsvp.Service
	var policy rsvp.Policy
	var dscp uint8
	addServiceFlag(cmd, &service)
	addPolicyFlags(cmd, &policy)
	addNumberFlag(cmd, &dscp, "dscp", "", "DSCP of the traffic, 0 to 63", maxDSCP)
	return func() flow.Traits {
		return flow.Traits{
			Guaranteed: service == rsvp.Guaranteed, DSCP: dscp, HasDSCP: cmd.Flags().Changed("dscp"),
			Application: policy.Application, Preemption: policy.Priority.Preemption, Defending: policy.Priority.Defending,
		}
	}
}
