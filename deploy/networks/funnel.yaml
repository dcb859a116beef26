# Three PEs send to a fourth through one sink tree, which the controller builds on demand.
#
#   red-a ─ pe1 ─┐
#                ├─ p1 ─┐
#   red-c ─ pe3 ─┘      ├─ p2 ─ pe2 ─ red-b
#   red-d ─ pe4 ────────┘
#
# Each ingress PE has its own branch, such as pe1:pe2:ct0, and a link is booked
# for the sum of the branches on it. p1 and p2 hold one label for them all.
# Nothing is signaled, so every router on the way needs an agent.

routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: pe3, role: pe, address: 192.0.2.3, asn: 65000}
  - {name: pe4, role: pe, address: 192.0.2.4, asn: 65000}
  - {name: p1, role: p, address: 192.0.2.11}
  - {name: p2, role: p, address: 192.0.2.12}

links:
  - {a: pe1, b: p1, bandwidth: 10M, delay: 2ms}
  - {a: pe3, b: p1, bandwidth: 10M, delay: 2ms}
  - {a: p1, b: p2, bandwidth: 10M, delay: 2ms}
  - {a: pe4, b: p2, bandwidth: 10M, delay: 2ms}
  - {a: p2, b: pe2, bandwidth: 10M, delay: 2ms}

auto:
  teardown_delay: 5s
  policies:
    - {class_type: 0, setup: funnel}

vpns:
  - name: red
    route_target: "65000:100"
    sites:
      - {name: red-a, router: pe1, address: 192.0.2.129/30, ce: 192.0.2.130,
         prefixes: [198.51.100.0/26], rd: "65000:101", bandwidth: 10M}
      - {name: red-b, router: pe2, address: 192.0.2.133/30, ce: 192.0.2.134,
         prefixes: [203.0.113.0/24], rd: "65000:102", bandwidth: 10M}
      - {name: red-c, router: pe3, address: 192.0.2.137/30, ce: 192.0.2.138,
         prefixes: [198.51.100.64/26], rd: "65000:103", bandwidth: 10M}
      - {name: red-d, router: pe4, address: 192.0.2.141/30, ce: 192.0.2.142,
         prefixes: [198.51.100.128/26], rd: "65000:104", bandwidth: 10M}
