package controller_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/trunkline-sdn/trunkline/agents"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func (f *fixture) revoke(files mtls.Files) *pb.RevokeCertificateResponse {
	f.t.Helper()
	cert, err := mtls.ReadCertificate(files.Cert)
	f.must(err)
	request := &pb.RevokeCertificateRequest{Target: &pb.RevokeCertificateRequest_Certificate{Certificate: cert.Raw}}
	resp, err := pb.NewRevocationServiceClient(f.conn).RevokeCertificate(f.ctx, request)
	f.must(err)
	return resp
}

// awaitRevoked asks again if the controller closes the connection under the call, as it does with each revoked one.
func (f *fixture) awaitRevoked() {
	f.t.Helper()
	err := f.reach()
	for attempt := 0; status.Code(err) == codes.Unavailable && attempt < 3; attempt++ {
		err = f.reach()
	}
	f.fails(err, codes.Unauthenticated, "is revoked")
}

// watchUntilClosed opens a stream. The function that it returns waits for the stream's end.
func (f *fixture) watchUntilClosed() func() {
	f.t.Helper()
	stream, err := f.Watch(f.ctx, &pb.WatchRequest{List: &pb.WatchRequest_Vpns{}})
	f.must(err)
	_, err = stream.Recv()
	f.must(err)
	return func() {
		f.t.Helper()
		for err == nil {
			_, err = stream.Recv()
		}
		f.fails(err, codes.Unavailable)
	}
}

func TestRevocationHoldsAtEveryController(t *testing.T) {
	urls, etcd := externalEtcd(t)
	log := new(auditLog)
	first := startWith(t, controller.Config{Etcd: urls, Audit: log, TLS: issue(t, t.TempDir(), "controller:c1", time.Hour)})
	second := first.standby(true)
	admin := second.as("admin:ann")
	admin.apply(twoSites(t))
	stolen := issue(t, first.pki(), "tenant:red", time.Hour)
	thieves := []*fixture{first.with(stolen), second.with(stolen)}
	closed := []func(){thieves[0].watchUntilClosed(), thieves[1].watchUntilClosed()}
	thieves[1].book("red-a", "red-b", "80k")

	revocation := admin.revoke(stolen).GetRevocation()
	first.equal("who and by whom", []string{revocation.GetHolder(), revocation.GetRevokedBy()}, []string{"tenant:red", "admin:ann"})
	first.equal("a second time", admin.revoke(stolen), &pb.RevokeCertificateResponse{Revocation: revocation, AlreadyRevoked: true})
	first.equal("the booking's lines at both", log.count(`"caller":"tenant:red","serial":"`+revocation.GetSerial()), 4)
	for i, thief := range thieves {
		thief.awaitRevoked()
		closed[i]()
	}

	// etcd loses it, as after the restore of an older snapshot.
	_, err := etcd.Delete(first.ctx, "/trunkline/revoked/", clientv3.WithPrefix())
	first.must(err)
	testenv.Eventually(t, func() error {
		if resp, err := etcd.Get(first.ctx, "/trunkline/revoked/"+revocation.GetSerial()); err != nil || resp.Count == 0 {
			return errors.Join(errors.New("the revocation is not put back"), err)
		}
		return nil
	})

	first.stop()
	second.awaitHealth(true, true)
	thieves[1].awaitRevoked()
	first.must(second.as("tenant:red").reach())
}

func TestOneRevocationLostAndAnotherGained(t *testing.T) {
	urls, etcd := externalEtcd(t)
	f := startWith(t, controller.Config{Etcd: urls, TLS: issue(t, t.TempDir(), "controller:c1", time.Hour)}).as("admin:ann")
	lost := "/trunkline/revoked/" + f.revoke(issue(t, f.pki(), "tenant:red", time.Hour)).GetRevocation().GetSerial()
	swap := []clientv3.Op{clientv3.OpDelete(lost), clientv3.OpPut("/trunkline/revoked/0ABC", `{"serial": "0ABC"}`)}
	_, err := etcd.Txn(f.ctx).Then(swap...).Commit()
	f.must(err)
	testenv.Eventually(t, func() error {
		stored, err := etcd.Get(f.ctx, lost)
		f.must(err)
		known, err := pb.NewRevocationServiceClient(f.conn).ListRevocations(f.ctx, &pb.ListRevocationsRequest{})
		if stored.Count != 1 || len(known.GetRevocations()) != 2 {
			return errors.Join(fmt.Errorf("etcd has the lost one %d times, and the controller knows %v", stored.Count, known), err)
		}
		return nil
	})
}

func TestRevocationOutlastsRestartsAndRestores(t *testing.T) {
	f := startSecure(t, controller.Config{})
	stolen := issue(t, f.pki(), "admin:bob", time.Hour)
	f.stop()
	before := f.backup()
	f.run()
	f.as("admin:ann").revoke(stolen)
	f.stop()
	after := f.backup()

	f.must(f.restore(before, true))
	f.run()
	f.with(stolen).awaitRevoked()

	f.stop()
	f.config.DataDir = t.TempDir()
	f.must(f.restore(after, false))
	f.run()
	f.with(stolen).awaitRevoked()
}

func TestBadRevocationsAreRefused(t *testing.T) {
	f := startSecure(t, controller.Config{})
	ca, err := mtls.ReadCertificate(f.config.TLS.CA)
	f.must(err)
	for want, request := range map[string]*pb.RevokeCertificateRequest{
		"give a serial":       {},
		"not a serial number": {Target: &pb.RevokeCertificateRequest_Serial{Serial: "../format"}},
		"malformed":           {Target: &pb.RevokeCertificateRequest_Certificate{Certificate: []byte("text")}},
		"--tls-ca":            {Target: &pb.RevokeCertificateRequest_Certificate{Certificate: ca.Raw}},
	} {
		_, err := pb.NewRevocationServiceClient(f.conn).RevokeCertificate(f.ctx, request)
		f.fails(err, codes.InvalidArgument, want)
	}
}

func TestControllersCertificateIsRevokedOnceItIsReplaced(t *testing.T) {
	f := startSecure(t, controller.Config{})
	old, err := mtls.ReadCertificate(f.config.TLS.Cert)
	f.must(err)
	request := &pb.RevokeCertificateRequest{Target: &pb.RevokeCertificateRequest_Certificate{Certificate: old.Raw}}
	_, err = pb.NewRevocationServiceClient(f.conn).RevokeCertificate(f.ctx, request)
	f.fails(err, codes.FailedPrecondition, "the leader is using")

	putBack := make(map[string][]byte)
	for _, path := range []string{f.config.TLS.Cert, f.config.TLS.Key} {
		putBack[path], err = os.ReadFile(path)
		f.must(err)
	}
	issue(t, f.pki(), "controller:c1", time.Hour)
	_, err = pb.NewRevocationServiceClient(f.conn).RevokeCertificate(f.ctx, request)
	f.must(err)

	for path, text := range putBack {
		f.must(os.WriteFile(path, text, 0o600))
	}
	f.awaitHealth(false, false)
	resp, err := f.GetStatus(f.ctx, &pb.GetStatusRequest{})
	f.must(err)
	f.equal("the gravest concern", resp.GetConcerns()[0].GetKind(), "certificate-revoked")
	issue(t, f.pki(), "controller:c1", time.Hour)
	f.awaitHealth(true, true)
}

func TestRevokedStandbyDoesNotLead(t *testing.T) {
	urls, _ := externalEtcd(t)
	first := startWith(t, controller.Config{Etcd: urls, TLS: issue(t, t.TempDir(), "controller:c1", time.Hour)})
	viewer := issue(t, first.pki(), "viewer:vi", time.Hour)
	standby := func(who string) *fixture {
		like := *first
		like.config.TLS = issue(t, first.pki(), who, time.Hour)
		return like.standby(true).with(viewer)
	}
	revoked := standby("controller:c2") // It is next in line.
	healthy := standby("controller:c3")
	first.as("admin:ann").revoke(revoked.config.TLS)
	first.stop()
	healthy.awaitHealth(true, true)
	revoked.awaitHealth(false, false)

	issue(t, first.pki(), "controller:c2", time.Hour)
	revoked.awaitHealth(true, false)
	healthy.stop()
	revoked.awaitHealth(true, true)
}

func TestRevocationHoldsForHTTPAndAgentsMetrics(t *testing.T) {
	config, address := withHTTP(controller.Config{})
	f := startSecure(t, config)
	core, logs := observer.New(zap.InfoLevel)
	agent := agents.Config{
		Router: "p1", Controllers: []string{f.address}, TLS: issue(t, f.pki(), "agent:p1", time.Hour),
		HTTP: "127.0.0.1:0", Loopback: &agents.Loopback{}, Logger: zap.New(core),
	}
	ended := make(chan error)
	go func() { ended <- agents.Run(t.Context(), agent) }()
	t.Cleanup(func() { f.must(<-ended) })
	testenv.Eventually(t, func() error {
		if logs.FilterMessage("serving metrics").Len() == 0 {
			return errors.New("the agent serves no metrics")
		}
		return nil
	})
	stolen := issue(t, f.pki(), "viewer:prometheus", time.Hour)
	atController := f.visit(address(), stolen)
	atAgent := f.visit(logs.FilterMessage("serving metrics").All()[0].ContextMap()["address"].(string), stolen)
	atAgent.client.Transport.(*http.Transport).TLSClientConfig.ServerName = mtls.AgentHost
	scrape := func(v visitor, want string) {
		t.Helper()
		testenv.Eventually(t, func() error {
			resp, err := v.send("/metrics", "")
			if err != nil {
				return err
			}
			defer resp.Body.Close()
			if text, _ := io.ReadAll(resp.Body); !strings.Contains(string(text), want) {
				return fmt.Errorf("%q is not in: %s", want, text)
			}
			return nil
		})
	}
	scrape(atController, `trunkline_certificate_expiry_time_seconds{holder="agent"}`)
	scrape(atAgent, "trunkline_agent_connected")
	watch, err := atController.send(networkAPI+"Watch", `{"vpns": {}}`)
	f.must(err)
	defer watch.Body.Close()

	f.revoke(stolen)
	scrape(atController, "is revoked")
	scrape(atAgent, "is revoked")
	if _, err := io.Copy(io.Discard, watch.Body); err == nil || f.ctx.Err() != nil {
		t.Errorf("the page's stream ends with %v", err)
	}
}

func TestRemovalOfACAClosesItsConnections(t *testing.T) {
	f := startSecure(t, controller.Config{})
	foreign := issue(t, t.TempDir(), "viewer:old", time.Hour)
	ownCA, err := os.ReadFile(f.config.TLS.CA)
	f.must(err)
	foreignCA, err := os.ReadFile(foreign.CA)
	f.must(err)
	f.must(os.WriteFile(f.config.TLS.CA, slices.Concat(ownCA, foreignCA), 0o644))
	foreign.CA = f.config.TLS.CA
	closed := f.with(foreign).watchUntilClosed()
	kept := f.as("agent:pe1").agent("pe1")

	// A fault in the controller's own files must not keep the CA in force.
	f.must(os.Remove(f.config.TLS.Key))
	next := filepath.Join(f.pki(), "next.crt")
	f.must(os.WriteFile(next, ownCA, 0o644))
	f.must(os.Rename(next, f.config.TLS.CA))
	closed()
	f.equal("a hold over the other connection", kept.hold(ingress(5000, 80e3)).GetTunnel(), "east")
}

func TestStatusWarnsOfCertificatesUntilTheyAreRenewed(t *testing.T) {
	const year = 365 * 24 * time.Hour
	f := startWith(t, controller.Config{DataDir: t.TempDir(), TLS: issue(t, t.TempDir(), "controller:c1", year)})
	f = f.with(issue(t, f.pki(), "admin:ann", 10*24*time.Hour))
	f.apply(twoSites(t))
	await := func(want ...string) {
		t.Helper()
		testenv.Eventually(t, func() error {
			resp, err := f.GetStatus(f.ctx, &pb.GetStatusRequest{})
			var got []string
			for _, c := range resp.GetConcerns() {
				if strings.HasPrefix(c.GetKind(), "certificate-") {
					got = append(got, fmt.Sprint(c.GetSeverity(), " ", c.GetSubject()))
				}
			}
			if !slices.Equal(got, want) {
				return errors.Join(fmt.Errorf("the concerns are %q, want %q", got, want), err)
			}
			return nil
		})
	}
	agent := agents.Config{Router: "p1", Controllers: []string{f.address}, TLS: issue(t, f.pki(), "agent:p1", 10*time.Minute), Loopback: &agents.Loopback{}}
	ended := make(chan error)
	go func() { ended <- agents.Run(t.Context(), agent) }()
	t.Cleanup(func() { f.must(<-ended) })
	await("SEVERITY_WARNING agent:p1", "SEVERITY_NOTICE admin:ann")
	issue(t, f.pki(), "agent:p1", year)
	await("SEVERITY_NOTICE admin:ann")
}
