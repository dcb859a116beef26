package identity

import (
	"crypto/x509"
	"net/url"
	"slices"
	"testing"

	"google.golang.org/grpc/metadata"
)

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"admin:ann", "tenant:a/b:c %2f", "agent:", "root:x", "viewer:\n"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		want, err := Parse(text)
		if err != nil {
			return
		}
		uri, err := url.Parse(want.URI().String())
		if err != nil {
			t.Fatal(err)
		}
		if got, err := Of(&x509.Certificate{URIs: []*url.URL{uri}}); got != want {
			t.Errorf("%v came out of a certificate as %v, %v", want, got, err)
		}
		if got, err := Of(&x509.Certificate{URIs: []*url.URL{uri, Anonymous.URI()}}); err == nil {
			t.Errorf("a certificate with two roles is %v", got)
		}
	})
}

func TestForwardReplacesWhatTheCallerClaimed(t *testing.T) {
	ctx := metadata.AppendToOutgoingContext(NewContext(t.Context(), Caller{Tenant, "red"}), ForwardedKey, "admin:ann")
	md, _ := metadata.FromOutgoingContext(Forward(ctx))
	if got := md.Get(ForwardedKey); !slices.Equal(got, []string{"tenant:red"}) {
		t.Errorf("the leader is told %q", got)
	}
}
