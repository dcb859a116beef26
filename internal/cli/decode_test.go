package cli

import (
	"context"
	"encoding/hex"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// ackCapture is a pcap file with one Ack, whose checksum is wrong.
func ackCapture(t *testing.T) string {
	t.Helper()
	file, err := hex.DecodeString("d4c3b2a1020004000000000000000000ffff000065000000" + "3c000000000000002800000028000000" +
		"4500002800000000402e0000c0000201c0000202" + "100d000140000014000c1801000000050000004d")
	if err != nil {
		t.Fatal(err)
	}
	return string(file)
}

func TestDecode(t *testing.T) {
	sh := shell{T: t}.given(ackCapture(t))
	sh.prints("decode - -o json", `{"frame":1,"time":"1970-01-01T00:01:00Z","src":"192.0.2.1","dst":"192.0.2.2","ttl":64,"routerAlert":false,`+
		`"type":13,"name":"Ack","flags":0,"sendTtl":64,"length":20,"checksum":"wrong","error":"wrong RSVP checksum 0x0001, should be 0x977f",`+
		`"objects":[{"class":24,"ctype":1,"name":"MESSAGE_ID_ACK","epoch":5,"id":77,"nack":false}]}`+"\n")
	sh.contains(sh.ok("decode - -o yaml"), "---\nframe: 1\n", "name: MESSAGE_ID_ACK\n")

	name := filepath.Join(t.TempDir(), "a capture")
	if err := os.WriteFile(name, []byte(sh.stdin+"cut"), 0o600); err != nil {
		t.Fatal(err)
	}
	stdout, stderr := sh.exits(exitFailed, "decode", name)
	sh.contains(stdout, "ERROR: wrong RSVP checksum", "MESSAGE_ID_ACK (24/1)")
	sh.contains(stderr, name+": the file is cut short after frame 1")

	sh.fails(exitFailed, "decode "+twoSitesFile(t), "not a pcap or pcapng file")
	sh.fails(exitFailed, "decode "+t.TempDir(), "is a directory")
	sh.fails(exitFailed, "decode absent.pcap", "absent.pcap", "no such file")
	sh.fails(exitUsage, "decode - -o csv", "table, json, yaml")
	sh.fails(exitUsage, "decode", "CAPTURE")
}

func TestDecodeFollowsAPipeUntilInterrupted(t *testing.T) {
	stdin, capture := io.Pipe()
	defer capture.Close()
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	var out liveOutput
	code := make(chan int, 1)
	go func() { code <- Run(ctx, []string{"decode", "-"}, stdin, &out, io.Discard) }()
	if _, err := io.WriteString(capture, ackCapture(t)); err != nil {
		t.Fatal(err)
	}
	testenv.Eventually(t, func() error {
		if !strings.Contains(out.String(), "MESSAGE_ID_ACK") {
			return io.ErrNoProgress
		}
		return nil
	})
	interrupt()
	if got := <-code; got != exitOK {
		t.Errorf("the exit code is %d", got)
	}
}
