# The network that every test starts from. Transcripts edit it with "apply".
#
#   red-a, red-d, blue-a, open-a ─ pe1 ─┐
#                                       p1 ─ pe2 ─ red-b, blue-b, open-b
#                          red-c ─ pe3 ─┘
#
# The "a" sites all have 198.51.100.0/24, and the "b" sites 203.0.113.0/24.

routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: pe3, role: pe, address: 192.0.2.3, asn: 65000}
  - {name: p1, role: p, address: 192.0.2.11}
links:
  - {name: one, a: pe1, b: p1, bandwidth: 10M, delay: 2ms}
  - {name: two, a: pe2, b: p1, bandwidth: 10M, delay: 3ms}
  - {name: three, a: pe3, b: p1, bandwidth: 10M, delay: 4ms}
tunnels:
  - {name: east, from: pe1, to: pe2, bandwidth: 1M}
  - {name: west, from: pe2, to: pe1, bandwidth: 1M}
  - {name: north, from: pe3, to: pe2, bandwidth: 1M}
vpns:
  - name: red
    route_target: "65000:100"
    sites:
      - {name: red-a, router: pe1, rd: "65000:101", bandwidth: 10M, prefixes: [198.51.100.0/24, "2001:db8:a::/48"],
         address: 192.0.2.129/29, ce: 192.0.2.130, address6: "2001:db8:1::1/64", ce6: "2001:db8:1::2"}
      - {name: red-b, router: pe2, rd: "65000:102", bandwidth: 10M, prefixes: [203.0.113.0/24, "2001:db8:b::/48"],
         address: 192.0.2.137/29, ce: 192.0.2.138, address6: "2001:db8:2::1/64", ce6: "2001:db8:2::2"}
      - {name: red-c, router: pe3, rd: "65000:103", bandwidth: 10M, prefixes: [192.0.2.32/28], address: 192.0.2.145/29, ce: 192.0.2.146}
      - {name: red-d, router: pe1, rd: "65000:104", bandwidth: 10M, prefixes: [192.0.2.48/28], address: 192.0.2.153/29, ce: 192.0.2.154}
  - name: blue
    route_target: "65000:200"
    sites:
      - {name: blue-a, router: pe1, rd: "65000:201", bandwidth: 10M, prefixes: [198.51.100.0/24], address: 192.0.2.129/29, ce: 192.0.2.130}
      - {name: blue-b, router: pe2, rd: "65000:202", bandwidth: 400k, prefixes: [203.0.113.0/24], address: 192.0.2.137/29, ce: 192.0.2.138}
  - name: open
    global: true
    sites:
      - {name: open-a, router: pe1, bandwidth: 10M, prefixes: [198.51.100.0/24, "2001:db8:a::/48"],
         address: 192.0.2.161/29, ce: 192.0.2.162, address6: "2001:db8:3::1/64", ce6: "2001:db8:3::2"}
      - {name: open-b, router: pe2, bandwidth: 10M, prefixes: [203.0.113.0/24, "2001:db8:b::/48"],
         address: 192.0.2.169/29, ce: 192.0.2.170, address6: "2001:db8:4::1/64", ce6: "2001:db8:4::2"}
