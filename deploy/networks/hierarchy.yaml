# No tunnel is written here: the controller builds, sizes and removes them.
#
#   depth    0      1      2      1      0
#                     ┌── c1 ──┐
#   red-a ─ pe1 ─ a1 ─┤        ├─ a2 ─ pe2 ─ red-b
#                     └── c2 ──┘
#
# One call from red-a to red-b builds two tunnels: pe1:pe2:ct0 for the flows,
# which rides a1:a2:ct0:outer across the core. So c1 holds state for the outer
# tunnel alone. The way through c2 is longer, and is taken when c1's is full or
# has failed. Both tunnels go five seconds after the last call.

routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: a1, role: p, address: 192.0.2.11, depth: 1}
  - {name: a2, role: p, address: 192.0.2.12, depth: 1}
  - {name: c1, role: p, address: 192.0.2.21, depth: 2}
  - {name: c2, role: p, address: 192.0.2.22, depth: 2}

links:
  - {a: pe1, b: a1, bandwidth: 20M, metric: 10, delay: 1ms}
  - {a: a1, b: c1, bandwidth: 10M, metric: 10, delay: 2ms}
  - {a: c1, b: a2, bandwidth: 10M, metric: 10, delay: 2ms}
  - {a: a1, b: c2, bandwidth: 10M, metric: 20, delay: 5ms}
  - {a: c2, b: a2, bandwidth: 10M, metric: 20, delay: 5ms}
  - {a: a2, b: pe2, bandwidth: 20M, metric: 10, delay: 1ms}

auto:
  teardown_delay: 5s
  policies:
    - {class_type: 0, create: on-demand, sizing: {policy: overreserved}}

vpns:
  - name: red
    route_target: "65000:100"
    sites:
      - name: red-a
        router: pe1
        interface: red-a
        address: 192.0.2.129/30
        ce: 192.0.2.130
        prefixes: [198.51.100.0/24]
        rd: "65000:101"
        bandwidth: 20M
      - name: red-b
        router: pe2
        interface: red-b
        address: 192.0.2.133/30
        ce: 192.0.2.134
        prefixes: [203.0.113.0/24]
        rd: "65000:102"
        bandwidth: 20M
