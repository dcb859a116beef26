# The network of "network borders": a chain of three ASes, joined by option B with admission.
#
#          AS 65001              AS 65002              AS 65003
#   red-a ─ pe1 ── asbr1 ════ asbr2 ── asbr3 ════ asbr4 ── pe3 ─ red-b, blue-b
#  blue-a ─┘          1-2   2-1  └─ pe2 ─┘  2-3   3-2
#                                   red-c
#
# Only red crosses. A peering is named for its own AS and the other.

rsvp: {control_target: "65000:9"}
routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65001, signaling_address: 192.0.2.201, signaling_rd: "65001:9"}
  - {name: asbr1, role: asbr, address: 192.0.2.11, asn: 65001, signaling_address: 192.0.2.211, signaling_rd: "65001:9"}
  - {name: asbr2, role: asbr, address: 192.0.2.12, asn: 65002, signaling_address: 192.0.2.212, signaling_rd: "65002:9"}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65002, signaling_address: 192.0.2.202, signaling_rd: "65002:9"}
  - {name: asbr3, role: asbr, address: 192.0.2.13, asn: 65002, signaling_address: 192.0.2.213, signaling_rd: "65002:9"}
  - {name: asbr4, role: asbr, address: 192.0.2.14, asn: 65003, signaling_address: 192.0.2.214, signaling_rd: "65003:9"}
  - {name: pe3, role: pe, address: 192.0.2.3, asn: 65003, signaling_address: 192.0.2.203, signaling_rd: "65003:9"}
links:
  - {name: one, a: pe1, b: asbr1, bandwidth: 10M, delay: 1ms}
  - {name: two, a: asbr2, b: pe2, bandwidth: 10M, delay: 1ms}
  - {name: three, a: pe2, b: asbr3, bandwidth: 10M, delay: 1ms}
  - {name: four, a: asbr4, b: pe3, bandwidth: 10M, delay: 1ms}
tunnels:
  - {name: out, from: pe1, to: asbr1, bandwidth: 1M}
  - {name: near, from: asbr2, to: pe2, bandwidth: 1M}
  - {name: through, from: asbr2, to: asbr3, bandwidth: 1M}
  - {name: onward, from: pe2, to: asbr3, bandwidth: 1M}
  - {name: in, from: asbr4, to: pe3, bandwidth: 1M}
peerings:
  - {name: 1-2, router: asbr1, option: b, address: 192.0.2.65/30, peer: 192.0.2.66, peer_asn: 65002, bandwidth: 1M, targets: ["65000:100", "65000:9"]}
  - {name: 2-1, router: asbr2, option: b, address: 192.0.2.66/30, peer: 192.0.2.65, peer_asn: 65001, bandwidth: 1M, targets: ["65000:100", "65000:9"]}
  - {name: 2-3, router: asbr3, option: b, address: 192.0.2.69/30, peer: 192.0.2.70, peer_asn: 65003, bandwidth: 1M, targets: ["65000:100", "65000:9"]}
  - {name: 3-2, router: asbr4, option: b, address: 192.0.2.70/30, peer: 192.0.2.69, peer_asn: 65002, bandwidth: 1M, targets: ["65000:100", "65000:9"]}
vpns:
  - name: red
    route_target: "65000:100"
    sites:
      - {name: red-a, router: pe1, rd: "65001:1", bandwidth: 10M, prefixes: [198.51.100.0/24, "2001:db8:a::/48"],
         address: 192.0.2.129/29, ce: 192.0.2.130, address6: "2001:db8:1::1/64", ce6: "2001:db8:1::2"}
      - {name: red-b, router: pe3, rd: "65003:1", bandwidth: 10M, prefixes: [203.0.113.0/24, "2001:db8:b::/48"],
         address: 192.0.2.137/29, ce: 192.0.2.138, address6: "2001:db8:2::1/64", ce6: "2001:db8:2::2"}
      - {name: red-c, router: pe2, rd: "65002:1", bandwidth: 10M, prefixes: [192.0.2.32/28], address: 192.0.2.145/29, ce: 192.0.2.146}
  - name: blue
    route_target: "65000:200"
    sites:
      - {name: blue-a, router: pe1, rd: "65001:2", bandwidth: 10M, prefixes: [198.51.100.0/24], address: 192.0.2.129/29, ce: 192.0.2.130}
      - {name: blue-b, router: pe3, rd: "65003:2", bandwidth: 10M, prefixes: [203.0.113.0/24], address: 192.0.2.137/29, ce: 192.0.2.138}
