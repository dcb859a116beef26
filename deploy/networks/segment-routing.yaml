# Tunnels that nobody signals. Each link has an adjacency label at each end: the
# router that receives a packet under it pops it, and sends the packet over that link.
#
#                   ┌── p2 ──┐ 10M
#   red-a ── pe1 ── p1 ───── p3 ── pe2 ── red-b
#                       1M
#
# "east" is too wide for the direct link. The controller routes it through p2, and
# pe1 pushes the labels of the links after its own: 1102, 1203, 1302.
#
# "west" is given its stack. The controller only books it, so its constraints say
# where the labels lead.

routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: p1, role: p, address: 192.0.2.11}
  - {name: p2, role: p, address: 192.0.2.12}
  - {name: p3, role: p, address: 192.0.2.13}

links:
  - {a: pe1, b: p1, bandwidth: 10M, a_label: 101, b_label: 1111}
  - {a: p1, b: p2, bandwidth: 10M, a_label: 1102, b_label: 1201}
  - {a: p2, b: p3, bandwidth: 10M, a_label: 1203, b_label: 1312}
  - {a: p1, b: p3, bandwidth: 1M, a_label: 1103, b_label: 1301}
  - {a: p3, b: pe2, bandwidth: 10M, a_label: 1302, b_label: 203}

tunnels:
  - {name: east, from: pe1, to: pe2, bandwidth: 2M, setup: segment-routing}
  - name: west
    from: pe2
    to: pe1
    bandwidth: 500k
    setup: external
    labels: [1301, 1111]
    constraints: {include_links: ["p3:pe2", "p1:p3", "p1:pe1"]}

vpns:
  - name: red
    route_target: "65000:100"
    sites:
      - {name: red-a, router: pe1, address: 192.0.2.129/30, ce: 192.0.2.130,
         prefixes: [198.51.100.0/24], rd: "65000:101", bandwidth: 10M}
      - {name: red-b, router: pe2, address: 192.0.2.133/30, ce: 192.0.2.134,
         prefixes: [203.0.113.0/24], rd: "65000:102", bandwidth: 10M}
