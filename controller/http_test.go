package controller_test

import (
	"bufio"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/controller/internal/guard"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

const networkAPI = "/api/trunkline.v1.NetworkService/"

// withHTTP adds HTTP on a free port. Once the controller runs, the function returns its address.
func withHTTP(config controller.Config) (controller.Config, func() string) {
	core, logs := observer.New(zap.InfoLevel)
	config.HTTP, config.Logger = "127.0.0.1:0", zap.New(core)
	return config, func() string { return logs.FilterMessage("serving HTTP").All()[0].ContextMap()["address"].(string) }
}

// visitor is a client of a controller's HTTP side.
type visitor struct {
	f      *fixture
	client *http.Client
	base   string
}

func (f *fixture) visit(address string, files mtls.Files) visitor {
	transport := &http.Transport{ForceAttemptHTTP2: true}
	f.t.Cleanup(transport.CloseIdleConnections)
	if !files.IsSet() {
		return visitor{f, &http.Client{Transport: transport}, "http://" + address}
	}
	ca, err := os.ReadFile(files.CA)
	f.must(err)
	pair, err := tls.LoadX509KeyPair(files.Cert, files.Key)
	f.must(err)
	transport.TLSClientConfig = &tls.Config{RootCAs: x509.NewCertPool(), Certificates: []tls.Certificate{pair}}
	transport.TLSClientConfig.RootCAs.AppendCertsFromPEM(ca)
	return visitor{f, &http.Client{Transport: transport}, "https://" + address}
}

func (f *fixture) visitAs(address, who string) visitor {
	return f.visit(address, issue(f.t, f.pki(), who, time.Hour))
}

// send makes a GET, or with a body a POST. Headers come as a name and then its value.
func (v visitor) send(path, body string, headers ...string) (*http.Response, error) {
	req, err := http.NewRequestWithContext(v.f.ctx, http.MethodGet, v.base+path, strings.NewReader(body))
	v.f.must(err)
	if body != "" {
		req.Method = http.MethodPost
	}
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	req.Host = req.Header.Get("Host")
	return v.client.Do(req)
}

// first returns the status, and the first line of the answer.
func (v visitor) first(path, body string, headers ...string) (int, string) {
	v.f.t.Helper()
	resp, err := v.send(path, body, headers...)
	v.f.must(err)
	defer resp.Body.Close()
	text, _ := bufio.NewReader(resp.Body).ReadString('\n')
	return resp.StatusCode, text
}

func (v visitor) expect(code int, want, path, body string, headers ...string) string {
	v.f.t.Helper()
	got, text := v.first(path, body, headers...)
	if got != code || !strings.Contains(text, want) {
		v.f.t.Errorf("%.80s: got %d %s, want %d with %q", path, got, text, code, want)
	}
	return text
}

func (v visitor) refused(who string) {
	v.f.t.Helper()
	if resp, err := v.send("/api/caller", ""); err == nil {
		_ = resp.Body.Close()
		v.f.t.Errorf("%s got %s", who, resp.Status)
	}
}

func watching(requests ...string) string {
	return networkAPI + "Watch?" + url.Values{"request": requests}.Encode()
}

func TestHTTPHasTheRolesOfGRPCAndOnlyReads(t *testing.T) {
	urls, _ := externalEtcd(t)
	config, atLeader := withHTTP(controller.Config{Etcd: urls, TLS: issue(t, t.TempDir(), "controller:c1", time.Hour)})
	leader := startWith(t, config)
	f := leader.as("admin:ann")
	f.apply(twoSites(t))
	f.book("blue-a", "blue-b", "80k")
	f.book("red-a", "red-b", "80k")
	var atStandby func() string
	leader.config, atStandby = withHTTP(config)
	leader.standby(true)

	for _, address := range []string{atLeader(), atStandby()} {
		for _, who := range []string{"admin:bob", "viewer:vi", "tenant:red", "agent:pe1", "controller:c3"} {
			v, caller := f.visitAs(address, who), f.as(who)
			for _, method := range f.methods() {
				code, text := v.first("/api"+method, "{}", "Trunkline-Caller-Bin", "admin:ann")
				f.equal(method+" is not served", strings.Contains(text, "no read-only method"), !guard.ReadOnly(method))
				if guard.ReadOnly(method) {
					f.equal(who+" is denied "+method, code == http.StatusForbidden, caller.denies(f.ctx, method))
				}
			}
		}
		f.visitAs(address, "admin:bob").expect(404, "no read-only", networkAPI+"Delete", `{"kind": "KIND_VPN", "name": "red", "force": true}`)
		f.visitAs(address, "viewer:vi").expect(200, `"name":"east"`, watching(`{"tunnels": {}}`), "")
		f.visitAs(address, "agent:pe1").expect(403, "may not", "/api/caller", "")
		red := f.visitAs(address, "tenant:red")
		red.expect(200, `"role":"tenant"`, "/api/caller", "")
		red.expect(403, "only its VPN", watching(`{"links": {}}`), "")
		red.expect(404, "no VPN", networkAPI+"GetVpn", `{"name": "blue"}`)
		for _, path := range []string{networkAPI + "ListVpns", "/api/trunkline.v1.ReservationService/ListReservations", watching(`{"reservations": {}}`)} {
			if text := red.expect(200, "red-a", path, ""); strings.Contains(text, "blue") || strings.Contains(text, "east") {
				t.Errorf("the tenant was told: %s", text)
			}
		}
	}
}

func TestHTTPChecksCertificatesAndRates(t *testing.T) {
	config, at := withHTTP(controller.Config{RateLimit: 1})
	f := startSecure(t, config)
	stranger := issue(t, t.TempDir(), "admin:ann", time.Hour)
	stranger.CA = f.config.TLS.CA
	f.visit(at(), stranger).refused("a stranger")

	red := f.visitAs(at(), "tenant:red")
	testenv.Eventually(t, func() error {
		if code, text := red.first(networkAPI+"ListVpns", ""); code != http.StatusTooManyRequests {
			return errors.New(text)
		}
		return nil
	})

	brief := f.visit(at(), issue(t, f.pki(), "viewer:vi", 5*time.Second))
	resp, err := brief.send(watching(`{"links": {}}`), "")
	f.must(err)
	defer resp.Body.Close()
	_, err = io.Copy(io.Discard, resp.Body) // It ends with the certificate.
	f.must(err)
	brief.expect(401, "expired", networkAPI+"ListLinks", "")

	f.must(os.RemoveAll(f.pki()))
	issue(t, f.pki(), "controller:c1", time.Hour) // with a new CA
	f.visitAs(at(), "admin:bob").expect(200, "bob", "/api/caller", "")
}

func TestHTTPRefusesOtherSitesAndBadRequests(t *testing.T) {
	config, at := withHTTP(controller.Config{DataDir: t.TempDir()})
	v := startWith(t, config).visit(at(), mtls.Files{})
	list := networkAPI + "ListRouters"
	for _, host := range []string{"localhost:7", "[::1]:7", "127.0.0.1"} {
		v.expect(200, "{}", list, "", "Host", host)
	}
	for _, host := range []string{"example.net", "localhost.example.net:7", "127.0.0.1.example.net"} {
		v.expect(403, "is refused", list, "", "Host", host)
	}
	v.expect(403, "another site", list, "", "Sec-Fetch-Site", "same-site")
	v.expect(400, "colour", list, `{"colour": 1}`)
	v.expect(400, "the request", list, "\xff")
	v.expect(400, "BadRequest", list, `{"role": "x"}`)
	v.expect(400, "?request=", list+"?role=p", "")
	v.expect(400, "takes 1", list+"?request={}&request={}", "")
	v.expect(400, "over 4 MiB", list, strings.Repeat(" ", 4<<20+1))
	v.expect(400, "the request", watching("{"), "")
	resp, err := v.send(list, "")
	v.f.must(err)
	defer resp.Body.Close()
	v.f.equal("the policy", strings.HasPrefix(resp.Header.Get("Content-Security-Policy"), "default-src 'none'"), true)
}

func TestWatchesShareAResponse(t *testing.T) {
	config, at := withHTTP(controller.Config{DataDir: t.TempDir()})
	f := startWith(t, config)
	resp, err := f.visit(at(), mtls.Files{}).send(watching(`{"routers": {}}`, `{"tunnels": {}}`), "")
	f.must(err)
	defer resp.Body.Close()
	f.apply(twoSites(t))
	for lines, seen := json.NewDecoder(resp.Body), map[string]bool{}; !seen["0 routers"] || !seen["1 tunnels"]; {
		var line struct {
			Request int
			Result  map[string]any
		}
		f.must(lines.Decode(&line))
		for field := range line.Result {
			seen[fmt.Sprint(line.Request, " ", field)] = true
		}
	}
}

func TestHTTPAddress(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	for want, address := range map[string]string{"is in use": taken.Addr().String(), "beyond loopback": ":0"} {
		if err := controller.Run(t.Context(), controller.Config{Listen: []string{"127.0.0.1:0"}, HTTP: address}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	f := startWith(t, controller.Config{DataDir: t.TempDir(), HTTP: taken.Addr().String(), HTTPOptional: true})
	f.must(f.reach())
}

func TestHTTPCountsEntriesBeforeItBuildsThem(t *testing.T) {
	config, address := withHTTP(controller.Config{DataDir: t.TempDir()})
	v := startWith(t, config).visit(address(), mtls.Files{})
	v.expect(http.StatusBadRequest, "over 50000 objects", "/api/trunkline.v1.WhatIfService/WhatIf", `{"x": [`+strings.Repeat("{},", 50_000)+"{}]}")
}
