package agents_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/trunkline-sdn/trunkline/agents"
	"github.com/trunkline-sdn/trunkline/internal/identity"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// alone is an agent whose controller is absent.
func alone(t *testing.T, cfg agents.Config) agents.Config {
	cfg.Router, cfg.Controllers, cfg.Loopback = "pe1", []string{"unix://" + t.TempDir() + "/absent"}, &agents.Loopback{}
	return cfg
}

// serveMetrics runs an agent until the test ends, and returns the address of its metrics.
func serveMetrics(t *testing.T, cfg agents.Config) (address string) {
	core, logs := observer.New(zap.InfoLevel)
	cfg.Logger = zap.New(core)
	ended := make(chan error, 1)
	go func() { ended <- agents.Run(t.Context(), alone(t, cfg)) }()
	t.Cleanup(func() {
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
	testenv.Eventually(t, func() error {
		for _, entry := range logs.FilterMessage("serving metrics").All() {
			address = entry.ContextMap()["address"].(string)
			return nil
		}
		return io.EOF
	})
	return address
}

func expectAnswer(t *testing.T, secured *tls.Config, url, host string, code int, want string) {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	if err != nil {
		t.Fatal(err)
	}
	req.Host = host
	resp, err := (&http.Transport{TLSClientConfig: secured}).RoundTrip(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	if text, _ := io.ReadAll(resp.Body); resp.StatusCode != code || !strings.Contains(string(text), want) {
		t.Errorf("got %s, want %d with %q:\n%s", resp.Status, code, want, text)
	}
}

func TestAgentsOnOneHostEachServeMetrics(t *testing.T) {
	first := serveMetrics(t, agents.Config{HTTP: "127.0.0.1:0"})
	second := serveMetrics(t, agents.Config{HTTP: first, HTTPOptional: true})
	for _, address := range []string{first, second} {
		expectAnswer(t, nil, "http://"+address+"/metrics", "", http.StatusOK, `trunkline_agent_connected{router="pe1"} 0`)
	}
	expectAnswer(t, nil, "http://"+first+"/metrics", "example.net", http.StatusForbidden, "is refused")

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for want, cfg := range map[string]agents.Config{
		"is in use":        {HTTP: first},
		"beyond loopback":  {HTTP: net.JoinHostPort("192.0.2.1", "7462")},
		"not an address":   {HTTP: "7462"},
		"one or the other": {Insecure: true, TLS: issue(t, t.TempDir(), "agent:pe1")},
	} {
		if err := agents.Run(ctx, alone(t, cfg)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func issue(t *testing.T, dir, who string) (files mtls.Files) {
	t.Helper()
	caller, _ := identity.Parse(who)
	authority, err := mtls.OpenAuthority(dir)
	if err == nil {
		files, err = authority.Issue(caller, time.Hour, "127.0.0.1")
	}
	if err != nil {
		t.Fatal(err)
	}
	return files
}

func TestWithTLSOnlyViewersAndAdminsReadMetrics(t *testing.T) {
	dir := t.TempDir()
	url := "https://" + serveMetrics(t, agents.Config{HTTP: "127.0.0.1:0", TLS: issue(t, dir, "agent:pe1")}) + "/metrics"
	for who, code := range map[string]int{
		"viewer:prometheus": http.StatusOK, "admin:ann": http.StatusOK, "tenant:red": http.StatusForbidden, "agent:pe2": http.StatusForbidden,
	} {
		files := issue(t, dir, who)
		pair, _ := tls.LoadX509KeyPair(files.Cert, files.Key)
		ca, _ := os.ReadFile(files.CA)
		secured := &tls.Config{ServerName: mtls.AgentHost, RootCAs: x509.NewCertPool(), Certificates: []tls.Certificate{pair}}
		secured.RootCAs.AppendCertsFromPEM(ca)
		expectAnswer(t, secured, url, "", code, "")
	}
}
