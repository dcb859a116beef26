# Option B with ASBRs that hold no RSVP state (RFC 6016 §5.2.2).
#
#           AS 65000            AS 65001
#   red-a ─ pe1 ── asbr1 ──── asbr2 ── pe2 ─ red-b
#
# The ASBRs pass each Path on, and pe2 sends its Resv under the label of pe1's
# signaling address. Nothing is admitted on the link between them. pe1's tunnel
# has 400k, so with 80 kb/s calls from red-a, pe1 refuses the sixth.

routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000, signaling_address: 192.0.2.101, signaling_rd: "65000:1"}
  - {name: asbr1, role: asbr, address: 192.0.2.3, asn: 65000}
  - {name: asbr2, role: asbr, address: 192.0.2.4, asn: 65001}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65001, signaling_address: 192.0.2.102, signaling_rd: "65001:2"}

links:
  - {a: pe1, b: asbr1, bandwidth: 10M, delay: 2ms}
  - {a: asbr2, b: pe2, bandwidth: 10M, delay: 2ms}

tunnels:
  - {name: to-border, from: pe1, to: asbr1, bandwidth: 400k}

rsvp:
  control_target: "65000:1"

peerings:
  - name: to-65001
    router: asbr1
    option: b
    address: 192.0.2.65/30
    peer: 192.0.2.66
    peer_asn: 65001
    targets: ["65000:1", "65000:100"]
    mode: stateless
  - name: to-65000
    router: asbr2
    option: b
    address: 192.0.2.66/30
    peer: 192.0.2.65
    peer_asn: 65000
    targets: ["65000:1", "65000:100"]
    mode: stateless

vpns:
  - name: red
    route_target: "65000:100"
    sites:
      - name: red-a
        router: pe1
        address: 192.0.2.129/30
        ce: 192.0.2.130
        prefixes: [198.51.100.0/24]
        rd: "65000:101"
        bandwidth: 10M
      - name: red-b
        router: pe2
        address: 192.0.2.133/30
        ce: 192.0.2.134
        prefixes: [203.0.113.0/24]
        rd: "65001:102"
        bandwidth: 10M
