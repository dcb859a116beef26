package store

import (
	"errors"
	"maps"
	"strconv"
	"strings"
	"testing"

	"go.uber.org/zap"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/store/journalv1"
)

// The network is built by reflection, so that a new kind of object cannot be left unstored.
func TestEveryKindOfObjectSurvivesARestart(t *testing.T) {
	want := &pb.Network{}
	fields := want.ProtoReflect().Descriptor().Fields()
	for i := range fields.Len() {
		if value := want.ProtoReflect().Mutable(fields.Get(i)); fields.Get(i).IsList() {
			object := value.List().AppendMutable().Message()
			object.Set(object.Descriptor().Fields().ByName("name"), protoreflect.ValueOfString("a/b é"))
		}
	}
	b := &Batch{}
	for o := range network.Objects(want) {
		b.Edit(7, []network.Object{o})
	}
	f := open(t)
	term, _ := f.lead()
	f.write(term, b)
	f.Close()
	f.embed()

	term, err := f.Lead(t.Context())
	f.must(err)
	got, err := term.Load(t.Context(), func(*journalv1.Record) error { return errors.New("none was written") })
	if err != nil || got.Revision != 7 || !proto.Equal(got.Network, want) {
		t.Errorf("got %v, %v, want revision 7 of %v", got, err, want)
	}
}

func sealed(items ...string) string {
	var p packer
	for _, item := range items {
		p.add([]byte(item))
	}
	return p.seal()
}

func TestDamageIsRefusedByName(t *testing.T) {
	first, second, staged := sequenceKey(journalPrefix, 1), sequenceKey(journalPrefix, 2), sequenceKey(stagedPrefix, 0)
	f := open(t)
	for _, c := range []struct {
		damage    []op
		key, text string
	}{
		{[]op{put(formatKey, strconv.Itoa(Format+1))}, formatKey, "run a newer release"},
		{[]op{put(formatKey, "one")}, formatKey, "not a positive number"},
		{[]op{put(revisionKey, "-1")}, revisionKey, "not a positive number"},
		{[]op{put(first, "X"+sealed("record")[1:])}, first, "checksum"},
		{[]op{put(first, sealed("\xff"))}, first, "invalid wire-format"},
		{[]op{{key: first}}, second, "should go on with"},
		{[]op{put(networkPrefix+"routers/r0", `{"name": "r0", "colour": "red"}`)}, networkPrefix + "routers/r0", "colour"},
		{[]op{put(networkPrefix+"planets/mars", "{}")}, networkPrefix + "planets/mars", "no kind"},
		{[]op{put(committedKey, "2"), put(staged, sealed(revisionKey, "9", ""))}, committedKey, "there are 1"},
		{[]op{put(committedKey, "1"), put(staged, sealed(revisionKey, "9"))}, staged, "middle of an operation"},
		{[]op{put(committedKey, "1"), put(staged, "garbage")}, staged, "checksum"},
	} {
		f.wipe()
		term, _ := f.lead()
		f.write(term, smallEdit())
		f.write(term, batchOf(record("t", "up")))
		f.must(term.txn(t.Context(), c.damage))
		before := f.keys(root)

		_, _, err := f.tryLead()
		if !errors.Is(err, ErrUnreadable) || !strings.Contains(err.Error(), strconv.Quote(c.key)) || !strings.Contains(err.Error(), c.text) {
			t.Errorf("got %v, want ErrUnreadable with %q and %q", err, c.key, c.text)
		}
		if !maps.Equal(f.keys(root), before) {
			t.Errorf("%s: the refusal has changed the data", c.key)
		}
	}
}

func TestDataDirectoryHasOneUser(t *testing.T) {
	f := open(t)
	if _, err := Embed(t.Context(), f.dir, zap.NewNop()); err == nil || !strings.Contains(err.Error(), "another controller uses") {
		t.Errorf("got %v, want the directory refused as in use", err)
	}
}
