package controller_test

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/identity"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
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
	f.onlyReleases(booking)
}

// onlyReleases checks that a controller without its audit log refuses a change, and lets a booking go.
func (f *fixture) onlyReleases(booking *pb.Reservation) {
	f.t.Helper()
	_, err := f.Delete(f.ctx, &pb.DeleteRequest{Kind: pb.Kind_KIND_VPN, Name: "blue"})
	f.fails(err, codes.FailedPrecondition, "audit log cannot be written")
	f.vpn("blue")
	_, err = f.DeleteReservation(f.ctx, &pb.DeleteReservationRequest{Name: booking.GetName()})
	f.must(err)
}

// An auditLog can be held up.
type auditLog struct {
	sync.Mutex
	text strings.Builder
}

func (l *auditLog) Write(line []byte) (int, error) {
	l.Lock()
	defer l.Unlock()
	return l.text.Write(line)
}

func (l *auditLog) count(text string) int {
	l.Lock()
	defer l.Unlock()
	return strings.Count(l.text.String(), text)
}

func TestAuditHasTheOptionsOfALargeApply(t *testing.T) {
	log := new(auditLog)
	f := startSecure(t, controller.Config{Audit: log})
	large := &pb.Network{}
	for n := range 500 {
		large.Routers = append(large.Routers, &pb.Router{Name: fmt.Sprint("core", n), Role: "p"})
	}
	_, err := f.ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Network: large, Force: true})
	f.must(err)
	f.equal("lines with the options", log.count(`"request":{"force":true},"requestBytes":`), 1)
}

func TestStalledAuditLogLocksNoAgentOut(t *testing.T) {
	log := new(auditLog)
	f := startSecure(t, controller.Config{Audit: log})
	booking := f.book("red-a", "red-b", "80k")
	log.Lock()
	defer log.Unlock()
	f.as("agent:pe1").agent("pe1")
	f.onlyReleases(booking)
}

// Callers leave at every stage, and each edit that lands all the same is in the log with what it changed.
func TestAuditHasTheChangesOfCallersWhoLeft(t *testing.T) {
	log := new(auditLog)
	f := startSecure(t, controller.Config{Audit: log})
	for n := range 60 {
		ctx, cancel := context.WithTimeout(f.ctx, time.Duration(n)*150*time.Microsecond)
		_, _ = f.ApplyNetwork(ctx, &pb.ApplyNetworkRequest{Network: &pb.Network{Routers: []*pb.Router{{Name: fmt.Sprint("late", n), Role: "p"}}}})
		cancel()
	}
	testenv.Eventually(t, func() error {
		if edits, logged := int(f.network().GetRevision()), log.count(`"changes":`); edits != logged {
			return fmt.Errorf("%d of %d edits are in the log", logged, edits)
		}
		return nil
	})
}

func TestAuditLogHasNothingThatATerminalObeys(t *testing.T) {
	log := new(auditLog)
	f := startWith(t, controller.Config{DataDir: t.TempDir(), Audit: log})
	_, err := f.Delete(f.ctx, &pb.DeleteRequest{Kind: pb.Kind_KIND_VPN, Name: "é\u009b\u202e\x7f\U000e0001"})
	if err == nil {
		t.Fatal("a VPN of that name was deleted")
	}
	f.equal("escaped names", log.count(`"name":"é\u009b\u202e\u007f\udb40\udc01"`), 1)
	f.equal("raw characters", log.count("\u009b")+log.count("\u202e"), 0)
}
