# Two VPNs whose sites at pe2 have the same link addresses and announce their
# prefixes. Red's has a second link, to pe3.
routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: pe3, role: pe, address: 192.0.2.3, asn: 65000}
links:
  - {a: pe1, b: pe2, bandwidth: 10M}
  - {a: pe1, b: pe3, bandwidth: 10M}
tunnels:
  - {name: first, from: pe1, to: pe2, bandwidth: 1M}
  - {name: second, from: pe1, to: pe3, bandwidth: 1M}
  - {name: back, from: pe2, to: pe1, bandwidth: 1M}
vpns:
  - name: red
    route_target: "65000:100"
    sites:
      - {name: red-a, router: pe1, address: 192.0.2.129/30, ce: 192.0.2.130, rd: "65000:101", bandwidth: 10M, prefixes: [198.51.100.0/24]}
      - {name: red-b, router: pe2, address: 192.0.2.133/30, ce: 192.0.2.134, rd: "65000:102", bandwidth: 10M, bgp: {asn: 64501, secret_file: red.key}}
      - {name: red-c, router: pe3, address: 192.0.2.137/30, ce: 192.0.2.138, rd: "65000:103", bandwidth: 10M, bgp: {asn: 64501}, backup_for: red-b}
  - name: blue
    route_target: "65000:200"
    sites:
      - name: blue-a
        router: pe1
        address: 192.0.2.129/30
        ce: 192.0.2.130
        address6: 2001:db8:1::1/64
        ce6: 2001:db8:1::2
        prefixes: [198.51.100.0/25, "2001:db8:a::/48"]
        rd: "65000:201"
        bandwidth: 10M
      - name: blue-b
        router: pe2
        address: 192.0.2.133/30
        ce: 192.0.2.134
        address6: 2001:db8:2::1/64
        ce6: 2001:db8:2::2
        bgp: {asn: 64502, max_prefixes: 1}
        rd: "65000:202"
        bandwidth: 10M
