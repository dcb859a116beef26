# Two protected tunnels whose standbys share bandwidth, in a trap topology.
#
#                    ┌────── p3 ──────┐
#   red-a ── pe1 ── p1 ───── p2 ──── pe2 ── red-b
#             └──── p4 ──────┘        │
#                    │                │
#          red-c ── pe3 ──── p5 ──────┘
#
# The shortest path, pe1 p1 p2 pe2, is a trap: it leaves a standby only the long
# way through pe3. The controller computes path and standby as a pair, so "east"
# gets pe1 p1 p3 pe2 and pe1 p4 p2 pe2.
#
# "branch" runs through p5, and has its standby through p4 and p2, like "east".
# No single failure hits both tunnels, so those 10M links hold two standbys of
# 6M, and "trunkline get links" shows 6M booked there.
#
# Try "trunkline lab cut p1 p3" while red-a pings 203.0.113.1.

routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: pe3, role: pe, address: 192.0.2.3, asn: 65000}
  - {name: p1, role: p, address: 192.0.2.11}
  - {name: p2, role: p, address: 192.0.2.12}
  - {name: p3, role: p, address: 192.0.2.13}
  - {name: p4, role: p, address: 192.0.2.14}
  - {name: p5, role: p, address: 192.0.2.15}

links:
  - {a: pe1, b: p1, bandwidth: 10M, metric: 10}
  - {a: p1, b: p2, bandwidth: 10M, metric: 10}
  - {a: p2, b: pe2, bandwidth: 10M, metric: 10}
  - {a: p1, b: p3, bandwidth: 10M, metric: 15}
  - {a: p3, b: pe2, bandwidth: 10M, metric: 15}
  - {a: pe1, b: p4, bandwidth: 10M, metric: 20}
  - {a: p4, b: p2, bandwidth: 10M, metric: 20}
  - {a: pe3, b: p5, bandwidth: 10M, metric: 30}
  - {a: p5, b: pe2, bandwidth: 10M, metric: 30}
  - {a: pe3, b: p4, bandwidth: 10M, metric: 50}

tunnels:
  - {name: east, from: pe1, to: pe2, bandwidth: 6M, setup: rsvp-te, protection: node}
  - {name: branch, from: pe3, to: pe2, bandwidth: 6M, setup: rsvp-te, protection: link}
  - {name: west, from: pe2, to: pe1, bandwidth: 2M, setup: rsvp-te, protection: node}

# A link that fails without losing its carrier is noticed after four Hellos.
mpls: {hello_interval: 250ms}

vpns:
  - name: red
    route_target: "65000:100"
    sites:
      - {name: red-a, router: pe1, address: 192.0.2.129/30, ce: 192.0.2.130,
         prefixes: [198.51.100.0/25], rd: "65000:101", bandwidth: 20M}
      - {name: red-b, router: pe2, address: 192.0.2.133/30, ce: 192.0.2.134,
         prefixes: [203.0.113.0/24], rd: "65000:102", bandwidth: 20M}
      - {name: red-c, router: pe3, address: 192.0.2.137/30, ce: 192.0.2.138,
         prefixes: [198.51.100.128/25], rd: "65000:103", bandwidth: 20M}
