package decode_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/decode"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Parts of objects, as bytes and as JSON.
const (
	rd, v4, v6     = "0000fde800000064", "cb00710a", "20010db800000000000000000000000b"
	plain4         = `"address":"203.0.113.10"`
	vpn4, vpn6     = `"rd":"65000:100",` + plain4, `"rd":"65000:100","address":"2001:db8::b"`
	ports, generic = `,"protocol":17,"port":5004,"flags":1`, `,"phb":47104,"virtualPort":9,"extendedPort":`
)

// objects are laid out from the RFCs' figures. The first sixteen are those of RFC 6016 §8.
var objects = []struct {
	class, ctype     uint8
	body, name, want string
}{
	{1, 19, rd + v4 + "1101138c", "VPN-IPv4 SESSION", vpn4 + ports},
	{1, 20, rd + v6 + "1101138c", "VPN-IPv6 SESSION", vpn6 + ports},
	{1, 21, rd + v4 + "0000002e", "AGGREGATE-VPN-IPv4 SESSION", vpn4 + `,"dscp":46,"flags":0`},
	{1, 22, rd + v6 + "0000002e", "AGGREGATE-VPN-IPv6 SESSION", vpn6 + `,"dscp":46,"flags":0`},
	{1, 23, rd + v4 + "0000b800 00000009" + v4, "GENERIC-AGGREGATE-VPN-IPv4 SESSION", vpn4 + generic + `"203.0.113.10","flags":0`},
	{1, 24, rd + v6 + "0000b800 00000009" + v6, "GENERIC-AGGREGATE-VPN-IPv6 SESSION", vpn6 + generic + `"2001:db8::b","flags":0`},
	{11, 14, rd + v4 + "0000138e", "VPN-IPv4 SENDER_TEMPLATE", vpn4 + `,"port":5006`},
	{11, 15, rd + v6 + "0000138e", "VPN-IPv6 SENDER_TEMPLATE", vpn6 + `,"port":5006`},
	{11, 16, rd + v4, "AGGREGATE-VPN-IPv4 SENDER_TEMPLATE", vpn4},
	{11, 17, rd + v6, "AGGREGATE-VPN-IPv6 SENDER_TEMPLATE", vpn6},
	{10, 14, rd + v4 + "0000138e", "VPN-IPv4 FILTER_SPEC", vpn4 + `,"port":5006`},
	{10, 15, rd + v6 + "0000138e", "VPN-IPv6 FILTER_SPEC", vpn6 + `,"port":5006`},
	{10, 16, rd + v4, "AGGREGATE-VPN-IPv4 FILTER_SPEC", vpn4},
	{10, 17, rd + v6, "AGGREGATE-VPN-IPv6 FILTER_SPEC", vpn6},
	{3, 5, v4 + rd + "c0000201 00000007", "VPN-IPv4 RSVP_HOP", plain4 + `,"lih":7,"rd":"65000:100","vpnAddress":"192.0.2.1"`},
	{3, 6, v6 + rd + v6 + "00000007", "VPN-IPv6 RSVP_HOP", `"address":"2001:db8::b","lih":7,"rd":"65000:100","vpnAddress":"2001:db8::b"`},

	{3, 3, v4 + "00000007 0003000c c0000201 0000002a", "RSVP_HOP", plain4 + `,"lih":7,"interfaceType":3,"interfaceAddress":"192.0.2.1","interfaceId":42`},
	{1, 3, v4 + "32000009", "SESSION", plain4 + `,"protocol":50,"virtualPort":9,"flags":0`},
	{10, 4, v4 + "00000100", "FILTER_SPEC", plain4 + `,"gpi":256`},
	{10, 3, v6 + "00000100", "FILTER_SPEC", `"address":"2001:db8::b","flowLabel":256`},
	{132, 1, v4 + "0000b800 00000009" + v4, "SESSION_OF_INTEREST", plain4 + generic + `"203.0.113.10"`},
	{7, 1, v4 + "c0000201", "SCOPE", `"senders":["203.0.113.10","192.0.2.1"]`},
	{9, 2, "0000000a 02000009 7f000005 461c4000 447a0000 7f800000 00000040 000005dc 82000002 469c4000 00000005", "FLOWSPEC",
		`"service":"guaranteed","rate":10000,"burst":1000,"peak":"inf","minUnit":64,"maxPacket":1500,"reservedRate":20000,"slackUs":5`},
	{14, 1, "00080000 000c0001 00010000 00050006", "POLICY_DATA",
		`"preemptionPriority":5,"defendingPriority":6,"mergeStrategy":1,"priorityError":0,"data":"00080000000c00010001000000050006"`},
	{14, 1, "00080000 000c0003 00080101 413d1b0a", "POLICY_DATA", `"application":"A=\u001b\n","data":"00080000000c000300080101413d1b0a"`},
	{4, 1, "80000000 00000005 ffffffff ffffffff" + v6, "INTEGRITY", `"keyId":5,"sequence":"18446744073709551615","digest":"` + v6 + `","handshake":true`},
	{64, 1, "00000000 00000005 00000000 00000063", "CHALLENGE", `"keyId":5,"cookie":"99"`},
	{23, 1, "01000005 0000004d", "MESSAGE_ID", `"epoch":5,"id":77,"ackDesired":true`},
	{24, 2, "00000005 0000004d", "MESSAGE_ID_ACK", `"epoch":5,"id":77,"nack":true`},
	{25, 1, "00000005 00000001 00000002", "MESSAGE_ID_LIST", `"epoch":5,"ids":[1,2]`},
	{66, 1, "00000003", "CLASSTYPE", `"classType":3`},
	{20, 1, "840c0000" + v4 + "0000002a 2004fde8", "EXPLICIT_ROUTE",
		`"subobjects":[{"type":4,` + plain4 + `,"interfaceId":42,"loose":true},{"type":32,"data":"fde8","loose":false}]`},
	{207, 1, "00000001 00000002 00000004 05040403 1b5b4100", "SESSION_ATTRIBUTE",
		`"sessionName":"\u001b[A","setupPriority":5,"holdPriority":4,"flags":4,"excludeAny":1,"includeAny":2,"includeAll":4`},
	{1, 99, v4, "SESSION", `"data":"cb00710a"`},
	{200, 1, v4, "class 200", `"data":"cb00710a"`},
	{5, 1, v4 + v4, "TIME_VALUES", `"data":"cb00710acb00710a","error":"malformed TIME_VALUES: C-Type 1 cannot have a body of 8 bytes"`},
}

func holding(class, ctype uint8, body string) []byte {
	return must((&rsvp.Raw{Type: rsvp.Path, Objects: []rsvp.Object{{Class: rsvp.Class(class), CType: ctype, Body: after(body)}}}).Append(nil))
}

func TestObjects(t *testing.T) {
	for _, c := range objects {
		var got string
		must(decode.Read(bytes.NewReader(pcap(101, ipv4(46, 0, holding(c.class, c.ctype, c.body)))), func(m *decode.Message) error {
			got = string(must(json.Marshal(m.Objects)))
			return nil
		}))
		same(t, got, fmt.Sprintf(`[{"class":%d,"ctype":%d,"name":%q,%s}]`, c.class, c.ctype, c.name, c.want))
	}
}

func TestText(t *testing.T) {
	var got string
	must(decode.Read(bytes.NewReader(pcap(1, ethernet("8847 00010140", ipv4(46, 0, changed(0, ""))))), func(m *decode.Message) error {
		got = m.String()
		return nil
	}))
	same(t, got, `frame 1  2030-01-02 12:00:00.000000  Path  198.51.100.10 → 203.0.113.10  ttl 64, mpls [16], no checksum
  SESSION (1/1)                     address 203.0.113.10, protocol 17, port 5004, flags 0x0
  RSVP_HOP (3/1)                    address 198.51.100.10, lih 7
  TIME_VALUES (5/1)                 refreshMs 30000
  SENDER_TEMPLATE (11/1)            address 198.51.100.10, port 5006
  SENDER_TSPEC (12/2)               rate 80 kb/s, burst 1000, peak +Inf, minUnit 64, maxPacket 1500`)
}
