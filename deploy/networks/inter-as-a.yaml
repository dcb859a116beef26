# Option A: each ASBR is a PE to the other, on a link for each VPN (RFC 6016 §5.1).
#
#           AS 65000            AS 65001
#   red-a ─ pe1 ── asbr1 ──── asbr2 ── pe2 ─ red-b
#
# The link is a site on each ASBR, whose CE is the other. asbr1 lets 400k onto
# it, so with 80 kb/s calls from red-a it refuses the sixth.

routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: asbr1, role: asbr, address: 192.0.2.3, asn: 65000}
  - {name: asbr2, role: asbr, address: 192.0.2.4, asn: 65001}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65001}

links:
  - {a: pe1, b: asbr1, bandwidth: 10M, delay: 2ms}
  - {a: asbr2, b: pe2, bandwidth: 10M, delay: 2ms}

tunnels:
  - {name: to-border, from: pe1, to: asbr1, bandwidth: 2M}
  - {name: from-border, from: asbr2, to: pe2, bandwidth: 2M}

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
      - name: red-to-65001
        router: asbr1
        address: 192.0.2.65/30
        ce: 192.0.2.66
        bgp: {asn: 65001}
        rd: "65000:103"
        bandwidth: 400k
      - name: red-to-65000
        router: asbr2
        address: 192.0.2.66/30
        ce: 192.0.2.65
        bgp: {asn: 65000}
        rd: "65001:104"
        bandwidth: 1M
      - name: red-b
        router: pe2
        address: 192.0.2.133/30
        ce: 192.0.2.134
        prefixes: [203.0.113.0/24]
        rd: "65001:102"
        bandwidth: 10M
