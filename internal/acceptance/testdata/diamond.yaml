# Two ways of 2 Mb/s, and two customers with the same addresses. The access links
# are wide, so that packets queue in the core. Nothing leads back but MPLS-in-UDP.
#
#   red-a  ─┐       ┌── p1 ──┐        ┌─ red-b
#           ├─ pe1 ─┤        ├─ pe2 ──┤
#   blue-a ─┘       └── p2 ──┘        └─ blue-b

routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: p1, role: p, address: 192.0.2.11}
  - {name: p2, role: p, address: 192.0.2.12}

links:
  - {a: pe1, b: p1, bandwidth: 2M, metric: 10}
  - {a: p1, b: pe2, bandwidth: 2M, metric: 10}
  - {a: pe1, b: p2, bandwidth: 2M, metric: 20}
  - {a: p2, b: pe2, bandwidth: 2M, metric: 20}

tunnels:
  - {name: east, from: pe1, to: pe2, bandwidth: 1600k}

vpns:
  - name: red
    route_target: "65000:100"
    sites:
      - {name: red-a, router: pe1, address: 192.0.2.129/30, ce: 192.0.2.130, address6: "2001:db8:1::1/64", ce6: "2001:db8:1::2",
         prefixes: [198.51.100.0/24, "2001:db8:a::/48"], rd: "65000:101", bandwidth: 20M}
      - {name: red-b, router: pe2, address: 192.0.2.133/30, ce: 192.0.2.134, address6: "2001:db8:2::1/64", ce6: "2001:db8:2::2",
         prefixes: [203.0.113.0/24, "2001:db8:b::/48"], rd: "65000:102", bandwidth: 20M}
  - name: blue
    route_target: "65000:200"
    excess: drop
    sites:
      - {name: blue-a, router: pe1, address: 192.0.2.129/30, ce: 192.0.2.130,
         prefixes: [198.51.100.0/24], rd: "65000:201", bandwidth: 20M}
      - {name: blue-b, router: pe2, address: 192.0.2.133/30, ce: 192.0.2.134,
         prefixes: [203.0.113.0/25], rd: "65000:202", bandwidth: 20M}
