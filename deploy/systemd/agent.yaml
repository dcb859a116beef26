# The flags of trunkline-agent.service. "trunkline agent --help" lists them all.
# trunkline-isolate.service reads the router's name from here too.

# Required: this router's name in the network file.
# router: pe1

# controller: [192.0.2.101:7460, 192.0.2.102:7460, 192.0.2.103:7460]

# Without certificates only root may read the agent's metrics. This lets in Prometheus's user too.
# allow: [prometheus=viewer]

# The user trunkline-agent must be able to read these. Other users must not be able to read the key or the secrets.
# tls-ca: /etc/trunkline/pki/ca.crt
# tls-cert: /etc/trunkline/pki/agent-pe1.crt
# tls-key: /etc/trunkline/pki/agent-pe1.key
# secrets-dir: /etc/trunkline/secrets
