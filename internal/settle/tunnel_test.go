package settle

import (
	"fmt"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

func TestTunnel(t *testing.T) {
	const up = `state: TUNNEL_STATE_UP lsp {state: LSP_STATE_UP} `
	for _, test := range []struct{ protection, status, want string }{
		{"", up, "settled"},
		{"", `state: TUNNEL_STATE_UP`, "settled"},
		{"link", up + `standby {lsp {state: LSP_STATE_UP}}`, "settled"},
		{"", `state: TUNNEL_STATE_SIGNALING path: ["a", "b"]`, "true: tunnel east is being signaled along a > b"},
		{"", up + `next {path: ["a", "c"]}`, "true: tunnel east is being set up anew along a > c"},
		{"link", up + `standby {path: ["a", "c"]}`, "true: tunnel east has its standby being signaled along a > c"},
		{"", `state: TUNNEL_STATE_DOWN reason: "no path"`, "false: tunnel east is down: no path"},
		{"", `state: TUNNEL_STATE_UP lsp {state: LSP_STATE_FAILED error: "refused"}`, "false: tunnel east has no LSP: refused"},
		{"", `state: TUNNEL_STATE_SIGNALING path: "a" reason: "no agent"`, "true: tunnel east is being signaled along a: no agent"},
		{"", `state: TUNNEL_STATE_SIGNALING reason: "refused"`, "true: tunnel east is about to be tried again: refused"},
		{"", up + `retrying: true reason: "refused"`, "true: tunnel east is about to be tried again: refused"},
		{"", `state: TUNNEL_STATE_DOWN origin: TUNNEL_ORIGIN_ON_DEMAND`, "settled"},
		{"link", up, "false: tunnel east is up, but not as asked: it has no standby"},
		{"", up + `reason: "it cannot grow"`, "false: tunnel east is up, but not as asked: it cannot grow"},
	} {
		status := &pb.TunnelStatus{}
		if err := prototext.Unmarshal([]byte(test.status), status); err != nil {
			t.Fatal(err)
		}
		got := "settled"
		if s := Tunnel(&pb.Tunnel{Name: "east", Protection: test.protection, Status: status}); s != nil {
			got = fmt.Sprintf("%v: %s", s.Passing, s.Reason)
		}
		if got != test.want {
			t.Errorf("%s: got %q, want %q", test.status, got, test.want)
		}
	}
}
