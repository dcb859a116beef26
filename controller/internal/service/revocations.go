package service

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/identity"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
)

const maxCertificateBytes = 64 << 10

// RevokeCertificate implements RevocationService.
func (s *Service) RevokeCertificate(ctx context.Context, req *pb.RevokeCertificateRequest) (*pb.RevokeCertificateResponse, error) {
	asked := &pb.Revocation{RevokeTime: timestamppb.Now(), RevokedBy: identity.FromContext(ctx).String()}
	var f faults
	switch target := req.GetTarget().(type) {
	case *pb.RevokeCertificateRequest_Serial:
		serial, err := identity.ParseSerial(target.Serial)
		f.check("serial", err)
		asked.Serial = string(serial)
	case *pb.RevokeCertificateRequest_Certificate:
		f.check("certificate", describeCertificate(target.Certificate, asked))
	default:
		f.add("serial", "give a serial number or a certificate")
	}
	if err := f.err(); err != nil {
		return nil, err
	}
	if _, err := s.leader(); err != nil {
		return nil, err
	}
	isOwn := func(x mtls.Expiry) bool { return x.Own && string(x.Serial) == asked.GetSerial() }
	if slices.ContainsFunc(s.expiries(), isOwn) {
		return nil, status.Error(codes.FailedPrecondition,
			"the leader is using this certificate, and every agent would refuse it: put a new one in its --tls-cert and --tls-key files first")
	}
	// The write goes on if the caller leaves, so that the audit log has its outcome.
	stored, err := s.Revocations.add(context.WithoutCancel(ctx), asked)
	if err != nil {
		return nil, err
	}
	return &pb.RevokeCertificateResponse{Revocation: stored, AlreadyRevoked: stored != asked}, nil
}

func describeCertificate(der []byte, into *pb.Revocation) error {
	if len(der) > maxCertificateBytes {
		return fmt.Errorf("it is over %d KiB", maxCertificateBytes>>10)
	}
	cert, err := x509.ParseCertificate(der)
	if err != nil {
		return err
	}
	holder, err := identity.Of(cert)
	if err != nil && cert.IsCA {
		return errors.New("it is a CA's: to stop trusting a CA, take it out of each --tls-ca file")
	}
	if err != nil {
		return err
	}
	into.Serial = string(identity.SerialOf(cert))
	into.Holder = holder.String()
	into.ExpireTime = timestamppb.New(cert.NotAfter)
	return into.ExpireTime.CheckValid()
}

// ListRevocations implements RevocationService.
func (s *Service) ListRevocations(context.Context, *pb.ListRevocationsRequest) (*pb.ListRevocationsResponse, error) {
	if _, err := s.leader(); err != nil {
		return nil, err
	}
	all, _ := s.Revocations.since(0)
	oldestFirst := func(a, b *pb.Revocation) int { return a.GetRevokeTime().AsTime().Compare(b.GetRevokeTime().AsTime()) }
	return &pb.ListRevocationsResponse{Revocations: slices.SortedStableFunc(slices.Values(all), oldestFirst)}, nil
}

// WatchRevocations implements RevocationService.
func (s *Service) WatchRevocations(_ *pb.WatchRevocationsRequest, stream grpc.ServerStreamingServer[pb.WatchRevocationsResponse]) error {
	e, err := s.leader()
	if err != nil {
		return err
	}
	sent := 0
	for {
		news, grown := s.Revocations.since(sent)
		resp := &pb.WatchRevocationsResponse{}
		for _, r := range news {
			resp.Serials = append(resp.Serials, r.GetSerial())
		}
		if err := stream.Send(resp); err != nil {
			return err
		}
		sent += len(news)
		select {
		case <-grown:
		case <-e.Stopped():
			return statusOf(engine.ErrStopped)
		case <-stream.Context().Done():
			return statusOf(stream.Context().Err())
		}
	}
}
