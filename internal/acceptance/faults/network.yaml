# Two ways between two PEs. The trial adds a VPN for each pool that it fills.
routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: p1, role: p, address: 192.0.2.11}
  - {name: p2, role: p, address: 192.0.2.12}

links:
  - {a: pe1, b: p1, bandwidth: 10M, metric: 10}
  - {a: p1, b: pe2, bandwidth: 10M, metric: 10}
  - {a: pe1, b: p2, bandwidth: 10M, metric: 20}
  - {a: p2, b: pe2, bandwidth: 10M, metric: 20}

tunnels:
  - {name: east, from: pe1, to: pe2, bandwidth: 4M}
