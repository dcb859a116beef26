# Option C: the ASBRs exchange only the loopbacks of PEs, and the PEs their VPN routes (RFC 6016 §5.3).
#
#           AS 65000            AS 65001
#   red-a ─ pe1 ── asbr1 ──── asbr2 ── pe2 ─ red-b
#
# Calls ride one tunnel across both ASes. It has 400k, so with 80 kb/s calls
# from red-a, pe1 refuses the sixth. The way back has no tunnel, and follows
# the label of pe1's loopback.

routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: asbr1, role: asbr, address: 192.0.2.3, asn: 65000}
  - {name: asbr2, role: asbr, address: 192.0.2.4, asn: 65001}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65001}

links:
  - {a: pe1, b: asbr1, bandwidth: 10M, delay: 2ms}
  - {a: asbr2, b: pe2, bandwidth: 10M, delay: 2ms}
  - {a: asbr1, b: asbr2, bandwidth: 10M, delay: 1ms, a_address: 192.0.2.65, b_address: 192.0.2.66}

tunnels:
  - {name: across, from: pe1, to: pe2, bandwidth: 400k}

peerings:
  - {name: to-65001, router: asbr1, option: c, link: "asbr1:asbr2", peer_asn: 65001}
  - {name: to-65000, router: asbr2, option: c, link: "asbr1:asbr2", peer_asn: 65000}
  - {name: to-pe2, router: pe1, option: multihop, peer: 192.0.2.2, peer_asn: 65001, targets: ["65000:100"]}
  - {name: to-pe1, router: pe2, option: multihop, peer: 192.0.2.1, peer_asn: 65000, targets: ["65000:100"]}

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
