package controller

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"

	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

var errEtcdTLS = errors.New("TLS files for etcd need an external etcd whose URLs are all https")

// etcdURL is one of Config.Etcd.
type etcdURL struct {
	// endpoint is the URL without its user, and so the only form that may be shown.
	endpoint string
	hostPort string // empty for a Unix socket
	tls      bool
	user     *url.Userinfo
}

// parseEtcdURL never quotes its text in an error. A password that is not escaped can spill into any part of a URL, or into the next one.
func parseEtcdURL(text string) (etcdURL, error) {
	scheme, _, _ := strings.Cut(text, ":")
	if scheme == "unix" || scheme == "unixs" {
		if u, err := url.Parse(text); strings.Contains(text, "@") && (err != nil || u.User != nil) {
			return etcdURL{}, errors.New("a Unix socket takes no user or password")
		}
		return etcdURL{endpoint: text, tls: scheme == "unixs"}, nil
	}
	bare := !strings.Contains(text, "://")
	if bare {
		text = "http://" + text
	}
	u, err := url.Parse(strings.TrimSuffix(text, "/"))
	if err != nil || !isEtcdAddress(u) {
		return etcdURL{}, errors.New("write http://HOST:PORT or https://HOST:PORT")
	}
	if password, _ := u.User.Password(); u.User != nil && (bare || u.User.Username() == "" || password == "") {
		return etcdURL{}, errors.New("give a user and password with --etcd-user and --etcd-password-file")
	}
	parsed := etcdURL{endpoint: u.Scheme + "://" + u.Host, hostPort: u.Host, tls: u.Scheme == "https", user: u.User}
	if u.Port() == "" {
		parsed.hostPort = net.JoinHostPort(u.Hostname(), "443") // as gRPC has it
	}
	if bare {
		parsed.endpoint = u.Host
	}
	return parsed, nil
}

func isEtcdAddress(u *url.URL) bool {
	hasMore := u.Path != "" || u.RawQuery != "" || u.Fragment != ""
	return (u.Scheme == "http" || u.Scheme == "https") && u.Host != "" && !hasMore
}

func connectToEtcd(ctx context.Context, cfg Config, log *zap.Logger) (*store.Store, error) {
	var urls []etcdURL
	for i, text := range cfg.Etcd {
		u, err := parseEtcdURL(text)
		if err != nil {
			return nil, fmt.Errorf("URL %d of --etcd is not valid, and is not shown since it may hold a password: %w", i+1, err)
		}
		urls = append(urls, u)
	}
	var endpoints []string
	var user *url.Userinfo
	for _, u := range urls {
		if err := checkTransport(ctx, cfg, u, urls[0]); err != nil {
			return nil, err
		}
		if user != nil && u.user != nil && user.String() != u.user.String() {
			return nil, errors.New("the URLs of --etcd have different users or passwords: all members of a cluster share them")
		}
		user = cmp.Or(user, u.user)
		endpoints = append(endpoints, u.endpoint)
	}
	secured, err := secureEtcd(cfg.EtcdTLS, log)
	if err != nil {
		return nil, fmt.Errorf("TLS to etcd: %w", err)
	}
	opts := []grpc.DialOption{secured}
	if password, ok := user.Password(); ok {
		opts = append(opts, store.Login(user.Username(), password)...)
	}
	return store.Connect(endpoints, log, opts...)
}

func checkTransport(ctx context.Context, cfg Config, u, first etcdURL) error {
	switch {
	case cfg.EtcdTLS.IsSet() && !strings.HasPrefix(u.endpoint, "https://"):
		return errEtcdTLS
	case u.tls != first.tls:
		// etcd's client would use the first one's scheme for all.
		return fmt.Errorf("--etcd has both %s and %s: use TLS for all members or for none", first.endpoint, u.endpoint)
	case u.tls || u.hostPort == "" || cfg.Insecure:
		return nil
	case dial.CheckPlaintext(ctx, []string{u.hostPort}) != nil:
		return fmt.Errorf("etcd at %s is beyond loopback, and without TLS anybody on the way can read and change the store: "+
			"use https with --etcd-ca, or give --insecure", u.endpoint)
	}
	return nil
}

// secureEtcd takes a CA alone too, for an etcd that knows its users by their passwords.
func secureEtcd(files TLSFiles, log *zap.Logger) (grpc.DialOption, error) {
	if files.CA == "" || files.Cert != "" || files.Key != "" {
		return mtls.DialHost(files, log)
	}
	verified, err := credentials.NewClientTLSFromFile(files.CA, "")
	if err != nil {
		return nil, fmt.Errorf("the CA %s: %w", files.CA, err)
	}
	return grpc.WithTransportCredentials(rereadCA{TransportCredentials: verified, file: files.CA}), nil
}

// rereadCA reads a CA for each new connection. While the file is unusable, the CA from the start stands.
type rereadCA struct {
	credentials.TransportCredentials
	file string
}

func (c rereadCA) Clone() credentials.TransportCredentials { return c }

func (c rereadCA) ClientHandshake(ctx context.Context, authority string, raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	current, err := credentials.NewClientTLSFromFile(c.file, "")
	if err != nil {
		current = c.TransportCredentials
	}
	return current.ClientHandshake(ctx, authority, raw)
}
