# Three providers with IPv6 backbones, joined by option B in each of its modes.
#
#            65000           65001             65002
#   red-a ─ pe1 ─ asbr1 ── asbr2 ─ asbr3 ── asbr4 ─ pe2 ─ red-b
#                 state  admission state   stateless
routers:
  - {name: pe1, role: pe, address: "2001:db8:f::1", asn: 65000, signaling_address: "2001:db8:e::1", signaling_rd: "65000:1"}
  - {name: asbr1, role: asbr, address: "2001:db8:f::11", asn: 65000, signaling_address: "2001:db8:e::11", signaling_rd: "65000:11"}
  - {name: asbr2, role: asbr, address: "2001:db8:f::12", asn: 65001, signaling_address: "2001:db8:e::12", signaling_rd: "65001:12"}
  - {name: asbr3, role: asbr, address: "2001:db8:f::13", asn: 65001, signaling_address: "2001:db8:e::13", signaling_rd: "65001:13"}
  - {name: asbr4, role: asbr, address: "2001:db8:f::14", asn: 65002}
  - {name: pe2, role: pe, address: "2001:db8:f::2", asn: 65002, signaling_address: "2001:db8:e::2", signaling_rd: "65002:2"}
links:
  - {a: pe1, b: asbr1, bandwidth: 10M}
  - {a: asbr2, b: asbr3, bandwidth: 10M}
  - {a: asbr4, b: pe2, bandwidth: 10M}
tunnels:
  - {name: first, from: pe1, to: asbr1, bandwidth: 2M}
  - {name: middle, from: asbr2, to: asbr3, bandwidth: 2M}
rsvp:
  control_target: "65000:1"
peerings:
  - name: a-to-b
    router: asbr1
    option: b
    mode: state
    address: 2001:db8:c::1/64
    peer: 2001:db8:c::2
    peer_asn: 65001
    targets: ["65000:1", "65000:100"]
    secret_file: bgp.key
    integrity: {keys: [{id: 1, algorithm: hmac-sha256, secret_file: rsvp.key}]}
  - name: b-to-a
    router: asbr2
    option: b
    bandwidth: 1M
    quota: {flows: 3}
    address: 2001:db8:c::2/64
    peer: 2001:db8:c::1
    peer_asn: 65000
    targets: ["65000:1", "65000:100"]
    secret_file: bgp.key
    integrity: {keys: [{id: 1, algorithm: hmac-sha256, secret_file: rsvp.key}]}
  - {name: b-to-c, router: asbr3, option: b, mode: state, address: "2001:db8:d::1/64", peer: "2001:db8:d::2", peer_asn: 65002, targets: ["65000:1", "65000:100"]}
  - {name: c-to-b, router: asbr4, option: b, mode: stateless, address: "2001:db8:d::2/64", peer: "2001:db8:d::1", peer_asn: 65001, targets: ["65000:1", "65000:100"]}
vpns:
  - name: red
    route_target: "65000:100"
    sites:
      - {name: red-a, router: pe1, address: 192.0.2.129/30, ce: 192.0.2.130, prefixes: [198.51.100.0/24], rd: "65000:101", bandwidth: 10M}
      - {name: red-b, router: pe2, address: 192.0.2.133/30, ce: 192.0.2.134, prefixes: [203.0.113.0/24], rd: "65002:102", bandwidth: 10M}
