# Option B with admission: VPN routes and labelled packets cross one link (RFC 6016 §5.2.1).
#
#           AS 65000            AS 65001
#   red-a ─ pe1 ── asbr1 ──── asbr2 ── pe2 ─ red-b
#
# The ASBRs have no VRF. asbr1 lets 400k onto the link, so with 80 kb/s calls
# from red-a it refuses the sixth.

routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000, signaling_address: 192.0.2.101, signaling_rd: "65000:1"}
  - {name: asbr1, role: asbr, address: 192.0.2.3, asn: 65000, signaling_address: 192.0.2.103, signaling_rd: "65000:3"}
  - {name: asbr2, role: asbr, address: 192.0.2.4, asn: 65001, signaling_address: 192.0.2.104, signaling_rd: "65001:4"}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65001, signaling_address: 192.0.2.102, signaling_rd: "65001:2"}

links:
  - {a: pe1, b: asbr1, bandwidth: 10M, delay: 2ms}
  - {a: asbr2, b: pe2, bandwidth: 10M, delay: 2ms}

tunnels:
  - {name: to-border, from: pe1, to: asbr1, bandwidth: 2M}
  - {name: from-border, from: asbr2, to: pe2, bandwidth: 2M}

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
    bandwidth: 400k
  - name: to-65000
    router: asbr2
    option: b
    address: 192.0.2.66/30
    peer: 192.0.2.65
    peer_asn: 65000
    targets: ["65000:1", "65000:100"]
    bandwidth: 1M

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
