package web

import (
	"context"
	"net"
	"net/http"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/trunkline-sdn/trunkline/internal/listen"
)

// With Trusted Types and no policy, a browser refuses to turn any string into markup.
var safetyHeaders = map[string]string{
	"Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; font-src 'self'; " +
		"connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'",
	"Cache-Control":                "no-store",
	"Cross-Origin-Opener-Policy":   "same-origin",
	"Cross-Origin-Resource-Policy": "same-origin",
	"Referrer-Policy":              "no-referrer",
	"X-Content-Type-Options":       "nosniff",
}

// screen refuses what another site has made a browser ask, and describes
// the connection of every other request in the way that gRPC does.
func (s *Server) screen(next http.Handler, local net.Addr) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range safetyHeaders {
			w.Header().Set(name, value)
		}
		if r.TLS == nil && local.Network() == "tcp" && !listen.OwnHost(r.Host, s.cfg.Host) {
			fail(w, status.Errorf(codes.PermissionDenied, "without TLS, the host %.80q is refused: use an IP address, localhost, or the name in --http", r.Host))
			return
		}
		if fromAnotherSite(r) {
			fail(w, status.Error(codes.PermissionDenied, "another site may not call the controller"))
			return
		}
		ctx, from := r.Context(), &peer.Peer{Addr: listen.RemoteOf(r.Context())}
		if r.TLS != nil {
			from.AuthInfo = credentials.TLSInfo{State: *r.TLS}
			var cancel context.CancelFunc
			ctx, cancel = context.WithDeadline(ctx, r.TLS.PeerCertificates[0].NotAfter)
			defer cancel()
			if ctx.Err() != nil { // A connection must not outlive its certificate.
				w.Header().Set("Connection", "close")
				fail(w, status.Error(codes.Unauthenticated, "the certificate has expired"))
				return
			}
		}
		next.ServeHTTP(w, r.WithContext(peer.NewContext(ctx, from)))
	})
}

// fromAnotherSite allows a link to the page. A browser shows its certificate whichever site asks.
func fromAnotherSite(r *http.Request) bool {
	switch r.Header.Get("Sec-Fetch-Site") {
	case "", "none", "same-origin":
		return false
	}
	return r.URL.Path != "/"
}
