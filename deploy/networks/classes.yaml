# Classes of traffic, mapping rules, quotas and priorities.
#
#   red-a  ─┐       ┌── p1 ──┐ short  ┌─ red-b
#           ├─ pe1 ─┤        ├─ pe2 ──┤
#   blue-a ─┘       └── p2 ──┘ long   └─ blue-b
#
# Voice is class type 1, and may take 30% of any link. Its tunnel outranks the
# others, so it gets the short way, and "data" no longer fits beside it.
# Red's flows of priority 100 and above have a tunnel to themselves. Blue may
# send five flows, of 400 kb/s in all.

routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: p1, role: p, address: 192.0.2.11}
  - {name: p2, role: p, address: 192.0.2.12}

# Russian Dolls: the first constraint bounds both class types, the second voice alone.
te:
  model: rdm
  class_bandwidths: [100%, 30%]

links:
  - {a: pe1, b: p1, bandwidth: 5M, metric: 10, delay: 2ms}
  - {a: p1, b: pe2, bandwidth: 5M, metric: 10, delay: 2ms}
  - {a: pe1, b: p2, bandwidth: 10M, metric: 20, delay: 5ms, te: {overbooking: 1.5}}
  - {a: p2, b: pe2, bandwidth: 10M, metric: 20, delay: 5ms, te: {overbooking: 1.5}}

# Among tunnels, lower priorities win.
tunnels:
  - {name: voice, from: pe1, to: pe2, bandwidth: 800k, class_type: 1, setup_priority: 1}
  - {name: urgent, from: pe1, to: pe2, bandwidth: 400k, class_type: 1, setup_priority: 0}
  - {name: data, from: pe1, to: pe2, bandwidth: 4M}

# The first rule that matches decides. Any other flow rides class type 0.
mapping:
  rules:
    - {vpns: [red], min_priority: 100, tunnels: [urgent]}
    - {application: APP=voice, class_type: 1}
    - {dscps: [46], class_type: 1}
    - {service: guaranteed, class_type: 1}

vpns:
  - name: red
    route_target: "65000:100"
    # Among flows, higher priorities win. Red's may preempt each other, but never blue's.
    preemption: {min_priority: 0, max_priority: 200}
    quota: {bandwidth: 5M}
    sites:
      - name: red-a
        router: pe1
        address: 192.0.2.129/30
        ce: 192.0.2.130
        prefixes: [198.51.100.0/24]
        rd: "65000:101"
        bandwidth: 10M
      - name: red-b
        router: pe2
        address: 192.0.2.133/30
        ce: 192.0.2.134
        prefixes: [203.0.113.0/24]
        rd: "65000:102"
        bandwidth: 10M
  - name: blue
    route_target: "65000:200"
    quota: {bandwidth: 400k, flows: 5}
    sites:
      - name: blue-a
        router: pe1
        address: 192.0.2.129/30
        ce: 192.0.2.130
        prefixes: [198.51.100.0/24]
        rd: "65000:201"
        bandwidth: 10M
      - name: blue-b
        router: pe2
        address: 192.0.2.133/30
        ce: 192.0.2.134
        prefixes: [203.0.113.0/24]
        rd: "65000:202"
        bandwidth: 10M
