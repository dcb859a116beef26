# pe1 reaches pe2 through p1, p2 or p3, in that order of length. pe3 hangs on p1 and p3.
routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: pe3, role: pe, address: 192.0.2.3, asn: 65000}
  - {name: p1, role: p, address: 192.0.2.4}
  - {name: p2, role: p, address: 192.0.2.5}
  - {name: p3, role: p, address: 192.0.2.6}
links:
  - {a: pe1, b: p1, bandwidth: 10M, metric: 10, a_label: 100, b_label: 200}
  - {a: p1, b: pe2, bandwidth: 10M, metric: 10, a_label: 101, b_label: 201, srlgs: [1]}
  - {a: pe1, b: p2, bandwidth: 10M, metric: 20, a_label: 102, b_label: 202}
  - {a: p2, b: pe2, bandwidth: 10M, metric: 20, a_label: 103, b_label: 203, srlgs: [1]}
  - {a: pe1, b: p3, bandwidth: 10M, metric: 30, a_label: 104, b_label: 204}
  - {a: p3, b: pe2, bandwidth: 10M, metric: 30, a_label: 105, b_label: 205}
  - {a: pe3, b: p1, bandwidth: 10M, metric: 25, a_label: 106, b_label: 206}
  - {a: pe3, b: p3, bandwidth: 10M, metric: 25, a_label: 107, b_label: 207}
