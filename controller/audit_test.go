package controller_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/identity"
)

func TestAuditNamesWhoChangedWhat(t *testing.T) {
	file, err := os.Create(filepath.Join(t.TempDir(), "audit"))
	if err != nil {
		t.Fatal(err)
	}
	f := startSecure(t, controller.Config{Audit: file})
	booking := f.as("tenant:red").book("red-a", "red-b", "80k")
	f.reservations()
	_, err = f.Delete(f.ctx, &pb.DeleteRequest{Kind: pb.Kind_KIND_VPN, Name: "blue", DryRun: true})
	f.must(err)
	release := &pb.DeleteReservationRequest{Name: booking.GetName()}
	_, err = f.as("viewer:vi").DeleteReservation(f.ctx, release)
	f.fails(err, codes.PermissionDenied)
	_, err = f.as("controller:c2").DeleteReservation(metadata.AppendToOutgoingContext(f.ctx, identity.ForwardedKey, "tenant:blue"), release)
	f.fails(err, codes.NotFound)
	f.as("agent:pe1").agent("pe1")

	text, err := os.ReadFile(file.Name())
	f.must(err)
	var got []string
	for line := range strings.Lines(string(text)) {
		var r struct{ Audit, Caller, Via, Method, Code string }
		f.must(json.Unmarshal([]byte(line), &r))
		got = append(got, strings.Join(strings.Fields(r.Audit+" "+r.Caller+" "+r.Via+" "+r.Method+" "+r.Code), " "))
	}
	f.equal("the audit log", got, []string{
		"asked admin:ann ApplyNetwork", "answered admin:ann ApplyNetwork OK",
		"asked tenant:red CreateReservation", "answered tenant:red CreateReservation OK",
		"denied viewer:vi DeleteReservation",
		"asked tenant:blue controller:c2 DeleteReservation", "answered tenant:blue controller:c2 DeleteReservation NotFound",
		"asked agent:pe1 Connect",
	})
	if !strings.Contains(string(text), `"kind":"KIND_TUNNEL","name":"east"`) {
		t.Errorf("the changes are not in: %s", text)
	}

	f.must(file.Close())
	_, err = f.DeleteReservation(f.ctx, release)
	f.fails(err, codes.FailedPrecondition, "audit log cannot be written")
	f.equal("reservations", len(f.reservations()), 1)
}
