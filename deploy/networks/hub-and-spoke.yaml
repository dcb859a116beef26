# One customer whose branches may call its head office, but not each other.
#
#                       ┌── pe2 ── north (800k)
#   hq ── pe1 ── p1 ────┤
#                       └── pe3 ── south (800k)
#
# The branches export one route target and import another, and the head office
# does the opposite, so no branch ever learns a route to another branch.

routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: pe3, role: pe, address: 192.0.2.3, asn: 65000}
  - {name: p1, role: p, address: 192.0.2.11}

links:
  - {a: pe1, b: p1, bandwidth: 10M, metric: 10, delay: 2ms}
  - {a: p1, b: pe2, bandwidth: 10M, metric: 10, delay: 4ms}
  - {a: p1, b: pe3, bandwidth: 10M, metric: 10, delay: 6ms}

# A tunnel is one-way, so each branch has two.
tunnels:
  - {name: to-north, from: pe1, to: pe2, bandwidth: 2M}
  - {name: from-north, from: pe2, to: pe1, bandwidth: 2M}
  - {name: to-south, from: pe1, to: pe3, bandwidth: 2M}
  - {name: from-south, from: pe3, to: pe1, bandwidth: 2M}

vpns:
  - name: green
    # These are the branches' targets. The head office has its own.
    import_targets: ["65000:300"]
    export_targets: ["65000:310"]
    sites:
      - name: hq
        router: pe1
        address: 192.0.2.129/30
        ce: 192.0.2.130
        prefixes: [198.51.100.0/24]
        rd: "65000:301"
        bandwidth: 10M
        import_targets: ["65000:310"]
        export_targets: ["65000:300"]
      - name: north
        router: pe2
        address: 192.0.2.133/30
        ce: 192.0.2.134
        prefixes: [203.0.113.0/25]
        rd: "65000:302"
        bandwidth: 800k
      - name: south
        router: pe3
        address: 192.0.2.137/30
        ce: 192.0.2.138
        prefixes: [203.0.113.128/25]
        rd: "65000:303"
        bandwidth: 800k
