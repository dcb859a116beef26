package controller

import (
	"fmt"
	"slices"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// Replacement is what a restore does to a store that holds a network.
type Replacement struct {
	// Damage says why the store cannot be read. The rest is then unknown.
	Damage error
	// Revision is that of the store's network.
	Revision int64
	// NextRevision is the one that the restored network gets.
	NextRevision int64
	// Changes turn the store's network into the backup's.
	Changes []*pb.Change
	// Lost describes the bookings that only the store has, or that have expired in the backup. Revived describes those that
	// only the backup has, and Reverted those whose terms differ, as a renewal makes them.
	Lost, Revived, Reverted []string
	// Calls is how many RSVP calls are in only one of the two. The agents put that right.
	Calls int
	// StillRevoked has the serials of the certificates that were revoked after the backup.
	StillRevoked []string
}

func compareForRestore(stored, backup contents) *Replacement {
	r := &Replacement{Revision: stored.revision, Changes: network.Diff(stored.books.Network().Spec, backup.books.Network().Spec)}
	r.NextRevision = backup.revision
	// One number must never stand for two networks, or an edit that expects a revision would pass against another.
	if r.Revision > backup.revision || r.Revision == backup.revision && len(r.Changes) > 0 {
		r.NextRevision = r.Revision + 1
	}
	now := time.Now()
	lasts := func(b *ledger.Reservation) bool {
		return b != nil && (b.Booking == nil || b.Booking.Expires.After(now))
	}
	for current := range stored.books.Reservations("") {
		old := backup.books.Reservation(current.Name)
		switch {
		case current.Booking == nil:
			if old == nil {
				r.Calls++
			}
		case !lasts(current):
		case !lasts(old):
			r.Lost = append(r.Lost, describeBooking(current))
		case !slices.Equal(old.AppendRecord(nil), current.AppendRecord(nil)):
			r.Reverted = append(r.Reverted, describeBooking(old))
		}
	}
	for old := range backup.books.Reservations("") {
		switch {
		case !lasts(old) || lasts(stored.books.Reservation(old.Name)):
		case old.Booking == nil:
			r.Calls++
		default:
			r.Revived = append(r.Revived, describeBooking(old))
		}
	}
	revoked := backup.image.Revoked()
	for _, serial := range stored.image.Revoked() {
		if _, found := slices.BinarySearch(revoked, serial); !found {
			r.StillRevoked = append(r.StillRevoked, serial)
		}
	}
	return r
}

func describeBooking(r *ledger.Reservation) string {
	claim := r.Claims()[0]
	return fmt.Sprintf("%s, %v from %s to %s until %s", r.Name, claim.Bandwidth, claim.Home(), claim.To, r.Booking.Expires.UTC().Format(time.RFC3339))
}
