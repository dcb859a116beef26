# The flags of trunkline-controller.service. "trunkline controller --help" lists them all.

data-dir: /var/lib/trunkline
audit-log: /var/log/trunkline/audit.jsonl

# Without certificates only root gets in, as with "sudo trunkline status". This lets in other users and groups of this
# machine: operators, Prometheus, and an agent that runs here. "systemctl reload trunkline-controller" reads it again.
# allow: [group:noc=admin, prometheus=viewer, trunkline-agent=agent:pe1]

# Beyond loopback it needs certificates, from "trunkline certs", which take the place of allow.
# The user trunkline must be able to read them, and other users must not be able to read the key.
# listen: 192.0.2.100:7460
# tls-ca: /etc/trunkline/pki/ca.crt
# tls-cert: /etc/trunkline/pki/controller-c1.crt
# tls-key: /etc/trunkline/pki/controller-c1.key

# For several controllers, give this in place of data-dir.
# etcd: [https://192.0.2.101:2379, https://192.0.2.102:2379, https://192.0.2.103:2379]
