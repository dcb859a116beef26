# depth  0    1    2    3    2    1    0
#       pe1 ─ a1 ─ b1 ─ c1 ─ b2 ─ a2 ─ pe2
#       pe3 ─┘     └─── c2 ──┘
#
# A longer way leads from each PE to a3, and from a1 to a2 through b3.
routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: pe3, role: pe, address: 192.0.2.3, asn: 65000}
  - {name: a1, role: p, address: 192.0.2.4, depth: 1}
  - {name: a2, role: p, address: 192.0.2.5, depth: 1}
  - {name: a3, role: p, address: 192.0.2.6, depth: 1}
  - {name: b1, role: p, address: 192.0.2.7, depth: 2}
  - {name: b2, role: p, address: 192.0.2.8, depth: 2}
  - {name: b3, role: p, address: 192.0.2.9, depth: 2}
  - {name: c1, role: p, address: 192.0.2.10, depth: 3}
  - {name: c2, role: p, address: 192.0.2.11, depth: 3}
links:
  - {a: pe1, b: a1, bandwidth: 20M, metric: 10, a_label: 100, b_label: 200}
  - {a: pe3, b: a1, bandwidth: 20M, metric: 10, a_label: 101, b_label: 201}
  - {a: a1, b: b1, bandwidth: 20M, metric: 10, a_label: 102, b_label: 202}
  - {a: b1, b: c1, bandwidth: 10M, metric: 10, a_label: 103, b_label: 203}
  - {a: c1, b: b2, bandwidth: 10M, metric: 10, a_label: 104, b_label: 204}
  - {a: b1, b: c2, bandwidth: 10M, metric: 15, a_label: 105, b_label: 205}
  - {a: c2, b: b2, bandwidth: 10M, metric: 15, a_label: 106, b_label: 206}
  - {a: b2, b: a2, bandwidth: 20M, metric: 10, a_label: 107, b_label: 207}
  - {a: a2, b: pe2, bandwidth: 20M, metric: 10, a_label: 108, b_label: 208}
  - {a: a1, b: b3, bandwidth: 5M, metric: 35, a_label: 109, b_label: 209}
  - {a: b3, b: a2, bandwidth: 5M, metric: 35, a_label: 110, b_label: 210, srlgs: [1]}
  - {a: pe1, b: a3, bandwidth: 6M, metric: 60, a_label: 111, b_label: 211}
  - {a: pe3, b: a3, bandwidth: 6M, metric: 60, a_label: 112, b_label: 212}
  - {a: a3, b: pe2, bandwidth: 6M, metric: 60, a_label: 113, b_label: 213, srlgs: [1]}
te: {class_bandwidths: [100%, 50%]}
